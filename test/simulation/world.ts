/** One VM with its cloud and metadata, and an agent that systemd brings back whenever it dies. */
import { Failure } from '../../agent/base/errors.ts';
import { systemClock } from '../../agent/base/system-clock.ts';
import { Wakeup } from '../../agent/base/wakeup.ts';
import type { GateEvent } from '../../agent/vm/gate/events.ts';
import type { Status } from '../../agent/vm/gate/status.ts';
import { startAgent, type Surroundings } from './agent.ts';
import { Cloud, imageIdOf, type ImageId } from './cloud.ts';
import { Life } from './life.ts';
import { Machine } from './machine.ts';
import { Referee } from './referee.ts';
import { delay, MINUTE, now, SECOND } from './time.ts';
import { wire } from './wire.ts';
import { toConfig, type Wish } from './wish.ts';

export class World {
  readonly cloud = new Cloud();
  readonly referee: Referee = new Referee(this.cloud, () => this.machine);
  readonly machine: Machine = new Machine(this.referee);
  readonly events: (GateEvent & { at: number })[] = [];
  /** The paths that were asked for. */
  readonly requests: string[] = [];
  status: Status | undefined;
  isMetadataDown = false;
  life: Life;
  #wish: Wish;
  #served: Wish | undefined;
  #version = 0;
  readonly #changes = new Wakeup();

  constructor(wish: Wish) {
    this.#wish = wish;
    wire.server = (request) => {
      this.requests.push(request.url.pathname);
      return this.cloud.serve(request);
    };
    this.life = this.#startAgent();
  }

  get wish(): Wish {
    return this.#wish;
  }

  get serving(): ImageId | undefined {
    return this.machine.answering?.image;
  }

  /** With no changes, only another metadata key changes. */
  change(changes: Partial<Wish> = {}): void {
    this.#wish = { ...this.#wish, ...changes };
    this.#version++;
    this.#changes.wake();
  }

  reboot(): void {
    this.life.kill();
    this.machine.reboot();
    this.referee.rebooted();
  }

  async wait(ms: number): Promise<void> {
    for (let left = ms; left > 0; left -= SECOND) {
      this.referee.tick();
      await delay(Math.min(left, SECOND));
    }
    this.referee.tick();
  }

  said(event: string): GateEvent[] {
    return this.events.filter((logged) => logged.event === event);
  }

  #startAgent(): Life {
    const life = new Life(this.machine, () => {
      this.referee.known.set(undefined);
      setTimeout(() => (this.life = this.#startAgent()), SECOND);
    });
    startAgent(life, {
      machine: this.machine,
      cloud: this.cloud,
      observer: {
        log: (event) => this.#log(event),
        publish: (status) => (this.status = status),
        count: () => undefined,
      },
      readMetadata: (signal, since) => this.#readMetadata(life, signal, since),
      allowOverride: this.#wish.allowOverride,
      onConfigure: (isValid) => life.isAlive && this.referee.configured(isValid ? this.#served : undefined),
    });
    return life;
  }

  #log(event: GateEvent): void {
    this.events.push({ ...event, at: now() });
    const image = imageIdOf(String(event.details?.['image']));
    if (event.event === 'image.denied') this.referee.denied(image);
    if (event.event === 'workload.violation') this.referee.violationReported(image);
    if (event.event === 'workload.compliant') this.referee.passReported();
    if (event.event === 'rollout.succeeded' && image !== 'spare') this.referee.provedGood();
  }

  async #readMetadata(life: Life, signal: AbortSignal, since?: string): ReturnType<Surroundings['readMetadata']> {
    if (since === String(this.#version)) await systemClock.sleep(MINUTE, signal, this.#changes.signal);
    await delay(5);
    if (this.isMetadataDown) throw new Failure('metadata-unavailable', 'The metadata server answered 503.');
    if (life.isAlive) this.#served = this.#wish;
    const etag = String(this.#version);
    const instance = { 'bootgate-config': JSON.stringify(toConfig(this.#wish)), other: etag };
    return { attributes: { instance, project: {} }, etag };
  }
}
