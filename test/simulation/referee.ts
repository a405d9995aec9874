/** Holds every start and stop against the truth. It shares no code with the gate, and believes nothing that it says. */
import type { AdmissionRecord } from '../../agent/vm/host/admission-file.ts';
import { ATTESTORS, imageIdOf, type AttestorId, type Cloud, type ImageId } from './cloud.ts';
import type { AdmissionName, Container, Machine, Witness } from './machine.ts';
import { now, SECOND } from './time.ts';
import { Timeline } from './timeline.ts';
import { KEY_MAX_AGE_MS, type Wish } from './wish.ts';

/** The longest that one decision takes. */
const DECISION_MS = 12 * SECOND;
/** The oldest that a decision may be when it is acted on. */
const FRESH_MS = 30 * SECOND;
/** The agent may still take the APIs for down this long after they are back: it honours Retry-After, then acts. */
const OUTAGE_LINGERS_MS = 20 * SECOND + DECISION_MS + FRESH_MS;

export class Referee implements Witness {
  readonly faults: string[] = [];
  /** The configuration that the running agent has read. Undefined when that is none, or invalid. */
  readonly known = new Timeline<Wish | undefined>(undefined);
  /** The last valid configuration that any agent has read in this boot. */
  readonly lastValid = new Timeline<Wish | undefined>(undefined);
  /** The images of a release, the main one first. This is the agent's own word, which here only adds to its duties. */
  lastGood: ImageId[] | undefined;
  /** The release that started last in this boot. */
  lastServed: ImageId[] | undefined;
  readonly admissions: { at: number; image: ImageId; role: string; isSet: boolean }[] = [];
  readonly #cloud: Cloud;
  readonly #unstartedSince = new Map<string, number>();
  readonly #machine: () => Machine;
  /** When the agent last admitted each image on evidence that it had just read. */
  readonly #admitted = new Map<ImageId, { wallMs: number; trust: string }>();

  /** The images that have started in this boot. */
  readonly #served = new Set<ImageId>();
  /** Each "IMAGE ATTESTOR" that held at some time in this boot, and has not been denied since. */
  readonly #heldThisBoot = new Set<string>();
  /** The trust settings that rightly denied a container's release, which has not been admitted since. */
  readonly #owedStops = new Map<string, string>();
  #lastOutageAt = -Infinity;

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
    if (Object.values(this.#cloud.faults).some(Boolean)) this.#lastOutageAt = now();
    const { containers, admission } = this.#machine();
    const images = [...containers.values()].map(({ image }) => image);
    for (const image of new Set([...images, ...imagesIn(admission)])) this.#noteIfAdmissible(image);
  }

  /** The agent has told of a denial, so whatever it stored before must not count. */
  denied(image: ImageId): void {
    this.#admitted.delete(image);
    for (const attestor of ATTESTORS) this.#heldThisBoot.delete(`${image} ${attestor}`);
  }

  provedGood(): void {
    this.lastGood = imagesIn(this.#machine().admission);
  }

  /** A stop that is right now stays right until the agent has seen the release pass, however long it is held up. */
  violationReported(image: ImageId): void {
    const wish = this.lastValid.value;
    if (!wish || !this.#isViolation(image)) return;
    for (const { containerId } of this.#machine().admission?.containers ?? [])
      this.#owedStops.set(containerId, trustOf(wish));
  }

  passReported(): void {
    this.#owedStops.clear();
  }

  /** A swap is decided when it is written, and a later start when its container is allowed to. */
  written(file: AdmissionName, record: AdmissionRecord | undefined): void {
    const before = this.#machine()[file];
    if (record === undefined || record.pending?.isRevocation) return;
    const isSwap = record.pending !== undefined && before?.pending === undefined;
    const wasAllowed = (id: string): boolean =>
      before?.containers.some(({ containerId, allowedAtMs }) => containerId === id && allowedAtMs !== undefined) ??
      false;
    const admitted = record.containers.filter(({ containerId, allowedAtMs }) =>
      isSwap ? !holds(before, containerId) : !before?.pending && allowedAtMs !== undefined && !wasAllowed(containerId),
    );
    // A swap that is abandoned leaves the earlier release serving again.
    if (before?.pending && !record.pending && this.#hasRunning(record)) this.#noteServing(record);
    if (!isSwap && admitted.length === 0) return;
    for (const { containerId } of admitted)
      if (this.#machine().containers.get(containerId)?.status === 'created')
        this.#unstartedSince.set(containerId, now());
    const images = imagesIn(record);
    if (isSwap) this.admissions.push({ at: now(), image: images[0]!, role: record.role, isSet: images.length > 1 });
    const hasServed = images.join() === this.lastServed?.join();
    // A swap has stopped what served, so its later containers are still owed their start, on a fresh admission.
    const wish = this.known.value ?? (hasServed || !isSwap ? this.lastValid.value : undefined);
    if (wish === undefined) return this.#fault(`unadmitted start: ${images.join()}, with no valid configuration`);
    const isOutage = now() - this.#lastOutageAt <= OUTAGE_LINGERS_MS;
    for (const image of images) {
      if (this.#noteIfAdmissible(image)) continue;
      if (isOutage && (this.#isInGrace(image, wish) || this.#mayComeBack(image, wish))) continue;
      this.#fault(
        `unadmitted start: ${image} as ${record.role}${image === images[0] ? '' : ', as a second container'}`,
      );
    }
    if (isSwap && this.#hasRunning(record)) this.#noteServing(record);
  }

  started({ id, image }: Container): void {
    const { admission, incoming, running, startMs, exits, containers } = this.#machine();
    const heldMs = now() - (this.#unstartedSince.get(id) ?? Infinity);
    const isFirstStart = this.#unstartedSince.delete(id);
    // Once for the stop of the old container, and once for the start of the new.
    if (heldMs > 2 * (FRESH_MS + SECOND) + startMs) this.#fault(`unadmitted start: ${image}, on a stale admission`);
    // A start that is under way may end after the next swap was decided, which then stops it.
    const record = [admission, incoming, isFirstStart ? admission?.pending?.replaces : undefined].find((each) =>
      holds(each, id),
    );
    const entry = record?.containers.find(({ containerId }) => containerId === id);
    if (
      !record ||
      !entry ||
      imageIdOf(record.release.containers?.[entry.name]?.image ?? record.release.image!) !== image
    )
      return this.#fault(`unadmitted start: ${image}, without this boot's admission`);
    if (record === admission) this.#noteServing(record);

    const isBeside = record === incoming || admission?.pending !== undefined;
    if (!isBeside && running.some((other) => !holds(admission, other.id) && !holds(incoming, other.id)))
      this.#fault('two releases run at once');
    const { dependsOn = [] } = record.release.containers?.[entry.name] ?? record.release.container;
    for (const { name, containerId } of record.containers.filter(
      (each) => isFirstStart && dependsOn.includes(each.name),
    )) {
      const other = containers.get(containerId);
      const isEarly =
        name === 'step' ? exits.get(containerId)?.code !== 0 : other?.status === 'created' || other?.image === 'sick';
      if (isEarly) this.#fault(`early start: ${entry.name}, before ${name}`);
    }
  }

  stopped(container: Container): void {
    const { admission, incoming, answering } = this.#machine();
    const { id, image } = container;
    if (
      container === answering &&
      admission?.pending &&
      admission.containers.some(({ isOverlapping }) => isOverlapping)
    )
      this.#fault(`lost request: ${image} is stopped while it has the port`);
    const isReplaced = !holds(admission, id) && (admission !== undefined || holds(incoming, id));
    const isOverdue = this.#stoppingWishes().some((wish) => this.#owedStops.get(id) === trustOf(wish));
    if (!isReplaced && !isOverdue && !imagesIn(admission).some((each) => this.#isViolation(each)))
      this.#fault(`needless stop: ${image}`);
  }

  forwarded(address: string | undefined): void {
    const { answering, containers, admission } = this.#machine();
    const target = [...containers.values()].find((each) => each.address === address && holds(admission, each.id));
    if (answering && (target?.status === 'created' || target?.image === 'sick'))
      this.#fault(`lost request: the port goes from ${answering.image} to a container that was never healthy`);
  }

  #hasRunning({ containers }: AdmissionRecord): boolean {
    return containers.some(({ containerId }) => this.#machine().containers.get(containerId)?.status === 'running');
  }

  #noteServing(record: AdmissionRecord): void {
    this.lastServed = imagesIn(record);
    for (const image of this.lastServed) this.#served.add(image);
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

function holds(record: AdmissionRecord | undefined, id: string): boolean {
  return record?.containers.some(({ containerId }) => containerId === id) ?? false;
}

function imagesIn(record: AdmissionRecord | undefined): ImageId[] {
  if (record === undefined) return [];
  return [record.release, ...Object.values(record.release.containers ?? {})].map(({ image }) => imageIdOf(image!));
}

function trustOf({ attestors, isPinned = false, breakGlass, port = 1 }: Wish): string {
  return `${attestors.join()} ${isPinned} ${breakGlass} ${port}`;
}
