/** Holds every start and stop against the truth. It shares no code with the gate, and believes nothing that it says. */
import type { AdmissionRecord } from '../../agent/vm/host/admission-file.ts';
import { ATTESTORS, imageIdOf, type AttestorId, type Cloud, type ImageId } from './cloud.ts';
import type { Container, Machine, Witness } from './machine.ts';
import { now, SECOND } from './time.ts';
import { Timeline } from './timeline.ts';
import { KEY_MAX_AGE_MS, type Wish } from './wish.ts';

/** The longest that one decision takes. */
const DECISION_MS = 12 * SECOND;
/** The oldest that a decision may be when it is acted on. */
const FRESH_MS = 30 * SECOND;

export class Referee implements Witness {
  readonly faults: string[] = [];
  /** The configuration that the running agent has read. Undefined when that is none, or invalid. */
  readonly known = new Timeline<Wish | undefined>(undefined);
  /** The last valid configuration that any agent has read in this boot. */
  readonly lastValid = new Timeline<Wish | undefined>(undefined);
  /** The agent's own word, which here only adds to its duties. */
  lastGood: ImageId | undefined;
  /** The image that started last in this boot. */
  lastServed: ImageId | undefined;
  readonly admissions: { at: number; image: ImageId; role: string }[] = [];
  readonly #cloud: Cloud;
  readonly #unstartedSince = new Map<string, number>();
  readonly #machine: () => Machine;
  /** When the agent last admitted each image on evidence that it had just read. */
  readonly #admitted = new Map<ImageId, { wallMs: number; trust: string }>();

  /** The images that have started in this boot. */
  readonly #served = new Set<ImageId>();
  /** Each "IMAGE ATTESTOR" that held at some time in this boot, and has not been denied since. */
  readonly #heldThisBoot = new Set<string>();
  /** "CONTAINER TRUST" for an image that was rightly denied, and has not been admitted since. */
  readonly #owedStops = new Map<ImageId, string>();

  constructor(cloud: Cloud, machine: () => Machine) {
    this.#cloud = cloud;
    this.#machine = machine;
  }

  configured(wish: Wish | undefined): void {
    this.known.set(wish);
    if (wish) this.lastValid.set(wish);
  }

  rebooted(): void {
    this.lastValid.set(undefined);
    this.lastServed = undefined;
    this.#served.clear();
    this.#heldThisBoot.clear();
  }

  passes(image: ImageId, wish: Wish): boolean {
    return this.#evidence(image, wish, 0, 0).every(({ mayPass }) => mayPass);
  }

  /** Called by the second: while an image deserves to run, the agent may be storing its evidence. */
  tick(): void {
    for (const { image } of this.#machine().containers.values()) this.#noteIfAdmissible(image);
  }

  /** The agent has told of a denial, so whatever it stored before must not count. */
  denied(image: ImageId): void {
    this.#admitted.delete(image);
    for (const attestor of ATTESTORS) this.#heldThisBoot.delete(`${image} ${attestor}`);
  }

  /** A stop that is right now stays right until the agent has seen the image pass, however long it is held up. */
  violationReported(image: ImageId): void {
    const [id, wish] = [this.#machine().admission?.containerId, this.lastValid.value];
    if (wish && this.#isViolation(image)) this.#owedStops.set(image, `${id} ${trustOf(wish)}`);
  }

  passReported(image: ImageId): void {
    this.#owedStops.delete(image);
  }

  admitted({ containerId, release, role }: AdmissionRecord): void {
    // One that still runs gets its admission back when a swap is abandoned.
    if (this.#machine().containers.get(containerId)?.status === 'running') return;
    this.#unstartedSince.set(containerId, now());
    const image = imageIdOf(release.image);
    const wish = this.known.value ?? (image === this.lastServed ? this.lastValid.value : undefined);
    this.admissions.push({ at: now(), image, role });
    if (wish === undefined) return this.#fault(`unadmitted start: ${image}, with no valid configuration`);
    if (this.#noteIfAdmissible(image) || this.#isInGrace(image, wish) || this.#mayComeBack(image, wish)) return;
    this.#fault(`unadmitted start: ${image} as ${role}`);
  }

  started({ id, image }: Container): void {
    const { admission, running, startMs } = this.#machine();
    const heldMs = now() - (this.#unstartedSince.get(id) ?? Infinity);
    this.#unstartedSince.delete(id);
    this.#served.add((this.lastServed = image));
    // Once for the stop of the old container, and once for the start of the new.
    if (heldMs > 2 * (FRESH_MS + SECOND) + startMs) this.#fault(`unadmitted start: ${image}, on a stale admission`);
    if (admission?.containerId !== id || imageIdOf(admission.release.image) !== image)
      this.#fault(`unadmitted start: ${image}, without this boot's admission`);
    if (running.length > 1) this.#fault('two containers run at once');
  }

  stopped({ id, image }: Container): void {
    const { admission } = this.#machine();
    const isReplaced = admission !== undefined && admission.containerId !== id;
    const isOverdue = this.#stoppingWishes().some((wish) => this.#owedStops.get(image) === `${id} ${trustOf(wish)}`);
    if (!isReplaced && !isOverdue && !this.#isViolation(image)) this.#fault(`needless stop: ${image}`);
  }

  #isViolation(image: ImageId): boolean {
    const violates = (wish: Wish): boolean =>
      this.#evidence(image, wish, DECISION_MS, KEY_MAX_AGE_MS + DECISION_MS).some(({ mayFail }) => mayFail);
    return this.#stoppingWishes().some(violates);
  }

  #stoppingWishes(): Wish[] {
    return this.lastValid.between(now() - SECOND).flatMap((wish) => (wish?.onViolation === 'stop' ? [wish] : []));
  }

  #noteIfAdmissible(image: ImageId): boolean {
    const wish = this.lastValid.value;
    const ageMs = FRESH_MS + SECOND;
    if (!wish || !this.#evidence(image, wish, ageMs, KEY_MAX_AGE_MS + ageMs).every(({ mayPass }) => mayPass))
      return false;
    const wallMs = Math.max(this.#wallMs(), this.#admitted.get(image)?.wallMs ?? 0);
    this.#admitted.set(image, { wallMs, trust: trustOf(wish) });
    if (wish.breakGlass !== image)
      for (const attestor of wish.attestors) this.#heldThisBoot.add(`${image} ${attestor}`);
    return true;
  }

  #mayComeBack(image: ImageId, { attestors, ...wish }: Wish): boolean {
    const isMet = (attestor: AttestorId): boolean =>
      this.#heldThisBoot.has(`${image} ${attestor}`) || this.passes(image, { ...wish, attestors: [attestor] });
    return this.#served.has(image) && attestors.every(isMet);
  }

  #isInGrace(image: ImageId, wish: Wish): boolean {
    const last = this.#admitted.get(image);
    return last?.trust === trustOf(wish) && this.#wallMs() - last.wallMs <= (wish.graceMs ?? -Infinity);
  }

  #evidence(image: ImageId, wish: Wish, ageMs: number, keyAgeMs: number): { mayPass: boolean; mayFail: boolean }[] {
    if (wish.breakGlass === image) return [];
    return wish.attestors.map((attestor) => {
      const signed = this.#cloud
        .signature(attestor, image)
        .between(now() - ageMs)
        .map((kind) => kind === 'valid');
      const keyed = wish.isPinned ? [true] : this.#cloud.hasKey[attestor].between(now() - keyAgeMs);
      return { mayPass: signed.includes(true) && keyed.includes(true), mayFail: [...signed, ...keyed].includes(false) };
    });
  }

  #wallMs(): number {
    return Date.now() + this.#machine().clockErrorMs;
  }

  #fault(what: string): void {
    this.faults.push(`${what}, at ${(now() / SECOND).toFixed(2)} s`);
  }
}

function trustOf({ attestors, isPinned = false, breakGlass, port = 1 }: Wish): string {
  return `${attestors.join()} ${isPinned} ${breakGlass} ${port}`;
}
