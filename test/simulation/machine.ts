/** dockerd, systemd and the disks in virtual time. They obey whatever they are told, and report it to a witness. */
import type Docker from 'dockerode';
import type { AdmissionRecord } from '../../agent/vm/host/admission-file.ts';
import { imageIdOf, type ImageId } from './cloud.ts';
import { delay, now, SECOND } from './time.ts';

export interface Container {
  readonly id: string;
  readonly image: ImageId;
  readonly env: readonly string[];
  /** On the private network. */
  readonly address: string | undefined;
  /** Whether Docker leads the host's port to it. */
  readonly isPublished: boolean;
  name: string;
  status: 'created' | 'running' | 'exited';
}

export type AdmissionName = 'admission' | 'incoming';

export interface Witness {
  /** Told before the file changes. */
  written(file: AdmissionName, record: AdmissionRecord | undefined): void;
  started(container: Container): void;
  /** Told before it stops. */
  stopped(container: Container): void;
  forwarded(address: string | undefined): void;
}

interface Unit {
  readonly container: Container;
  readonly restart: string | undefined;
  timer?: ReturnType<typeof setTimeout>;
}

function dockerError(statusCode: number, message: string): Error {
  return Object.assign(new Error(message), { statusCode });
}

export const isStep = ({ env }: Container): boolean => env.includes('STEP=1');

export class Machine {
  readonly containers = new Map<string, Container>();
  readonly images = new Set<string>();
  /** What outlives a reboot, as JSON text. */
  readonly disk = new Map<string, string>();
  /** What outlives only the agent. */
  readonly runFolder = new Map<string, string>();
  readonly exits = new Map<string, { count: number; code: number }>();
  admission: AdmissionRecord | undefined;
  incoming: AdmissionRecord | undefined;
  /** Where bootgate's own rule leads the host's port. */
  forwardedTo: string | undefined;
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
  /** How long a step works. */
  stepMs = 4 * SECOND;
  /** The part of the calls that fail. */
  failing: { docker?: number; systemctl?: number; pull?: number } = {};
  /** As with live-restore while dockerd is down: the unit stops, and its container runs on. */
  outlivesUnit = false;
  readonly #witness: Witness;
  readonly #units = new Map<string, Unit>();
  readonly #startedAt = new WeakMap<Container, number>();
  #created = 0;

  constructor(witness: Witness) {
    this.#witness = witness;
  }

  get running(): Container[] {
    return [...this.containers.values()].filter(({ status }) => status === 'running');
  }

  /** The container that a request to the host's port reaches. */
  get answering(): Container | undefined {
    return this.running.find(({ address, isPublished }) =>
      this.forwardedTo ? address === this.forwardedTo : isPublished,
    );
  }

  write(file: AdmissionName, record: AdmissionRecord | undefined): void {
    this.#witness.written(file, record);
    this[file] = record;
  }

  forward(address: string | undefined): void {
    if (address !== this.forwardedTo) this.#witness.forwarded(address);
    this.forwardedTo = address;
  }

  reboot(): void {
    for (const container of this.running) container.status = 'exited';
    for (const { timer } of this.#units.values()) clearTimeout(timer);
    this.admission = this.incoming = this.forwardedTo = undefined;
    for (const forgotten of [this.#units, this.exits, this.runFolder]) forgotten.clear();
    this.boots++;
    this.bootedAt = now();
  }

  /** The job is systemd's, so it goes on when its caller dies. */
  async systemctl(verb: string, ...units: string[]): Promise<void> {
    const active = units.filter((name) => this.#units.has(name));
    if (verb === 'try-restart') for (const name of active) this.#restart(name);
    if (verb === 'start') for (const name of units) if (!active.includes(name)) this.#runUnit(name);
    if (verb !== 'stop' || active.length === 0) return;
    for (const name of active) this.#stopUnit(name);
    await delay(300);
  }

  /** Ends a running container as if by its own doing. */
  exit(code: number, container: Container | undefined = this.answering): void {
    if (container?.status !== 'running') return;
    container.status = 'exited';
    const units = [...this.#units].filter(([, unit]) => unit.container === container);
    if (units.length > 0) this.exits.set(container.id, { code, count: (this.exits.get(container.id)?.count ?? 0) + 1 });
    for (const [name, unit] of units) {
      clearTimeout(unit.timer);
      if (unit.restart === 'never' || (unit.restart === 'on-failure' && code === 0)) this.#units.delete(name);
      else unit.timer = setTimeout(() => this.#runUnit(name), 2 * SECOND);
    }
  }

  /** As `docker rm --force` by an operator. */
  removeByHand(container: Container): void {
    container.status = 'exited';
    this.#forget(container);
  }

  /** The part of dockerode that the launcher uses. */
  readonly docker = {
    createContainer: async ({ _query, _body }: { _query: { name: string }; _body: Docker.ContainerCreateOptions }) => {
      if (!this.images.has(_body.Image!)) throw dockerError(404, 'no such image');
      this.#requireFree(_query.name);
      const id = String(++this.#created).padStart(64, '0');
      const bindings = Object.values(_body.HostConfig!.PortBindings as Docker.PortMap).flat();
      this.containers.set(id, {
        id,
        name: _query.name,
        image: imageIdOf(_body.Image!),
        env: _body.Env!,
        address: Object.values(_body.NetworkingConfig?.EndpointsConfig ?? {})[0]?.IPAMConfig?.IPv4Address,
        isPublished: bindings.some(({ HostPort }) => HostPort !== ''),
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
        this.#forget(container);
      },
    }),
  };

  #restart(name: string): void {
    this.#units.get(name)!.container.status = 'exited';
    this.restarts++;
    this.#runUnit(name);
  }

  /** As systemd/workload.sh does. */
  #runUnit(unitName: string): void {
    const [, kind, name = 'main'] = /^bootgate-(workload|next)(?:@(.+))?\.service$/.exec(unitName)!;
    const record = kind === 'next' ? this.incoming : this.admission;
    const entry = record?.containers.find((each) => each.name === name && each.allowedAtMs !== undefined);
    const container = this.containers.get(entry?.containerId ?? '');
    if (container === undefined) return void this.#units.delete(unitName);
    const unit: Unit = {
      container,
      restart: (record!.release.containers?.[name] ?? record!.release.container).restart,
    };
    this.#units.set(unitName, unit);
    if (container.status === 'running') return;
    const start = (): void => {
      container.status = 'running';
      this.#witness.started(container);
      const startedAt = now();
      const exitAfter = (ms: number, code: number): unknown =>
        setTimeout(() => this.#startedAt.get(container) === startedAt && this.exit(code, container), ms);
      this.#startedAt.set(container, startedAt);
      if (container.image === 'bad') exitAfter(3 * SECOND, 1);
      else if (isStep(container)) exitAfter(this.stepMs, 0);
    };
    if (container.status === 'created' && this.startMs > 0) unit.timer = setTimeout(start, this.startMs);
    else start();
  }

  #stopUnit(name: string): void {
    const { container, timer } = this.#units.get(name)!;
    clearTimeout(timer);
    this.#units.delete(name);
    const isHandedOver =
      name.includes('next') && this.admission?.containers.some(({ containerId }) => containerId === container.id);
    if (!this.outlivesUnit && !isHandedOver) this.#halt(container);
  }

  #halt(container: Container): void {
    if (container.status !== 'running') return;
    this.#witness.stopped(container);
    container.status = 'exited';
  }

  /** A unit ends when its container is gone. */
  #forget(container: Container): void {
    this.containers.delete(container.id);
    for (const [name, unit] of this.#units) {
      if (unit.container !== container) continue;
      clearTimeout(unit.timer);
      this.#units.delete(name);
    }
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
