/** dockerd, systemd and the disks in virtual time. They obey whatever they are told, and report it to a witness. */
import type { AdmissionRecord } from '../../agent/vm/host/admission-file.ts';
import { imageIdOf, type ImageId } from './cloud.ts';
import { delay, now, SECOND } from './time.ts';

export interface Container {
  readonly id: string;
  readonly image: ImageId;
  readonly env: readonly string[];
  name: string;
  status: 'created' | 'running' | 'exited';
}

export interface Witness {
  admitted(admission: AdmissionRecord): void;
  started(container: Container): void;
  stopped(container: Container): void;
}

function dockerError(statusCode: number, message: string): Error {
  return Object.assign(new Error(message), { statusCode });
}

export class Machine {
  readonly containers = new Map<string, Container>();
  readonly images = new Set<string>();
  /** What outlives a reboot, as JSON text. */
  readonly disk = new Map<string, string>();
  /** What outlives only the agent. */
  readonly runFolder = new Map<string, string>();
  admission: AdmissionRecord | undefined;
  exits: { id: string; count: number; code: number } | undefined;
  boots = 1;
  /** Those that the agent asked for. */
  restarts = 0;
  /** Makes every container fail its health check. */
  isSick = false;
  bootedAt = 0;
  /** How far the wall clock is off. */
  clockErrorMs = 0;
  pullMs = 2 * SECOND;
  /** From the start of the unit to that of a new container. */
  startMs = 0;
  /** The part of the calls that fail. */
  failing: { docker?: number; systemctl?: number; pull?: number } = {};
  /** As with live-restore while dockerd is down: the unit stops, and its container runs on. */
  outlivesUnit = false;
  readonly #witness: Witness;
  #unit: { container: Container; timer?: ReturnType<typeof setTimeout> } | undefined;
  #created = 0;
  /** Whether the unit can read the admission. */
  #isArmed = false;

  constructor(witness: Witness) {
    this.#witness = witness;
  }

  get running(): Container[] {
    return [...this.containers.values()].filter(({ status }) => status === 'running');
  }

  setAdmission(admission: AdmissionRecord | undefined, isArmed = false): void {
    if (admission && admission.containerId !== this.admission?.containerId) this.#witness.admitted(admission);
    this.admission = admission;
    this.#isArmed = isArmed;
  }

  reboot(): void {
    for (const container of this.running) container.status = 'exited';
    clearTimeout(this.#unit?.timer);
    this.admission = this.exits = this.#unit = undefined;
    this.runFolder.clear();
    this.boots++;
    this.bootedAt = now();
  }

  /** The job is systemd's, so it goes on when its caller dies. */
  async systemctl(verb: string): Promise<void> {
    const unit = this.#unit;
    if (verb === 'try-restart') return this.#restart();
    if (verb === 'start') return unit ? undefined : this.#runUnit();
    if (unit === undefined) return undefined;
    clearTimeout(unit.timer);
    this.#unit = undefined;
    if (!this.outlivesUnit) this.#halt(unit.container);
    return delay(300);
  }

  /** Ends the running container as if by its own doing. */
  exit(code: number): void {
    const unit = this.#unit;
    if (unit === undefined) for (const container of this.running) container.status = 'exited';
    if (unit?.container.status !== 'running') return;
    const { id } = unit.container;
    unit.container.status = 'exited';
    this.exits = { id, code, count: (this.exits?.id === id ? this.exits.count : 0) + 1 };
    const restart = this.admission?.release.container.restart;
    const isOver = restart === 'never' || (restart === 'on-failure' && code === 0);
    clearTimeout(unit.timer);
    if (isOver) this.#unit = undefined;
    else unit.timer = setTimeout(() => this.#runUnit(), 2 * SECOND);
  }

  /** The part of dockerode that the launcher uses. */
  readonly docker = {
    createContainer: async ({
      _query,
      _body,
    }: {
      _query: { name: string };
      _body: { Image: string; Env: string[] };
    }) => {
      if (!this.images.has(_body.Image)) throw dockerError(404, 'no such image');
      this.#requireFree(_query.name);
      const id = String(++this.#created).padStart(64, '0');
      this.containers.set(id, {
        id,
        name: _query.name,
        image: imageIdOf(_body.Image),
        env: _body.Env,
        status: 'created',
      });
      return { id };
    },
    listContainers: async ({ filters }: { filters: { name: [string] } }) =>
      [...this.containers.values()]
        .filter(({ name }) => `/${name}`.match(filters.name[0]))
        .map(({ id }) => ({ Id: id })),
    getContainer: (key: string) => ({
      inspect: async () => {
        const { id, name, status, image } = this.#find(key);
        const Health = { Status: image === 'sick' || this.isSick ? 'unhealthy' : 'healthy' };
        return { Id: id, Name: `/${name}`, State: { Running: status === 'running', Status: status, Health } };
      },
      rename: async ({ name }: { name: string }) => {
        this.#requireFree(name);
        this.#find(key).name = name;
      },
      remove: async () => {
        const container = this.#find(key);
        this.#halt(container);
        this.containers.delete(container.id);
      },
    }),
  };

  #restart(): void {
    const container = this.#unit?.container;
    if (container === undefined) return;
    container.status = 'exited';
    this.restarts++;
    this.#runUnit();
  }

  #runUnit(): void {
    const container = this.#isArmed ? this.containers.get(this.admission?.containerId ?? '') : undefined;
    this.#unit = container && { container };
    const unit = this.#unit;
    if (unit === undefined || unit.container.status === 'running') return;
    const start = (): void => {
      unit.container.status = 'running';
      this.#witness.started(unit.container);
      if (unit.container.image === 'bad') unit.timer = setTimeout(() => this.exit(1), 3 * SECOND);
    };
    if (unit.container.status === 'created' && this.startMs > 0) unit.timer = setTimeout(start, this.startMs);
    else start();
  }

  #halt(container: Container): void {
    if (container.status !== 'running') return;
    container.status = 'exited';
    this.#witness.stopped(container);
  }

  #find(key: string): Container {
    const found = [...this.containers.values()].find(({ id, name }) => key === id || key === name);
    if (found === undefined) throw dockerError(404, 'no such container');
    return found;
  }

  #requireFree(name: string): void {
    if ([...this.containers.values()].some((other) => other.name === name)) throw dockerError(409, 'name in use');
  }
}
