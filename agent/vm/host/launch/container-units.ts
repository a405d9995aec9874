/** The containers that one admission names, and the units that run them. */
import type Docker from 'dockerode';
import { pinnedName } from '../../../base/image-names/reference.ts';
import { GATE, HOST } from '../../../base/limits.ts';
import type { Container } from '../../../config/containers.ts';
import type { Admissions, AdmittedContainers, ContainerState, Workload } from '../../gate/host-interface.ts';
import { imagesOf, type Release } from '../../gate/release.ts';
import { idOf } from '../../gate/workload.ts';
import { entriesOf, withEntries, type AdmissionFile, type Entry } from '../admission-file.ts';
import { causeOfExit } from '../exit-cause.ts';
import { inspect, remove } from './container-calls.ts';
import type { Names } from './names.ts';
import type { LauncherParts } from './parts.ts';

export class ContainerUnits implements AdmittedContainers {
  readonly #parts: LauncherParts;
  readonly #file: AdmissionFile;
  readonly #names: Names;

  constructor(parts: LauncherParts, file: AdmissionFile, names: Names) {
    this.#parts = parts;
    this.#file = file;
    this.#names = names;
  }

  async observe(): Promise<Workload | undefined> {
    const record = this.#file.read();
    const found = await Promise.all(entriesOf(record).map((entry) => this.#observeOne(entry)));
    if (record === undefined || !found.some(({ exists }) => exists)) return undefined;
    return {
      id: idOf(record.containers),
      release: record.release,
      role: record.role,
      containers: found.map(({ state }) => state),
    };
  }

  async start(admissions: Admissions, names: readonly string[]): Promise<void> {
    const record = this.#file.read();
    if (record === undefined) return;
    requireAdmitted(admissions, record.release);
    this.#file.write(withEntries(record, names, { allowedAtMs: this.#parts.clock.uptimeMs() }));
    await this.askToStart(names);
  }

  /** Each unit starts its container only if the admission allows it. */
  async askToStart(names: readonly string[]): Promise<void> {
    if (names.length === 0) return;
    await this.systemctl('start', names);
    const record = this.#file.read();
    if (record?.containers.some(({ name, isStartAsked }) => names.includes(name) && !isStartAsked))
      this.#file.write(withEntries(record, names, { isStartAsked: true }));
  }

  /** Makes up for starts that were cut short, unless their admission has grown stale. */
  async resumeStarts(): Promise<void> {
    const entries = entriesOf(this.#file.read());
    const containers = await Promise.all(entries.map(({ containerId }) => inspect(this.#parts, containerId)));
    if (entries.length > 0 && !containers.some(Boolean)) return this.#file.remove();
    const due: string[] = [];
    const stale: string[] = [];
    for (const [index, { name, containerId, allowedAtMs, isStartAsked, isHandedOver }] of entries.entries()) {
      if (isHandedOver && !isStartAsked) due.push(name);
      if (allowedAtMs === undefined || containers[index]?.State.Status !== 'created' || this.#file.exitsOf(containerId))
        continue;
      // A start that was asked for in time may be slow, and may happen at any moment. The trial bounds that wait.
      if (this.#parts.clock.uptimeMs() - allowedAtMs <= GATE.admissionFreshMs) due.push(name);
      else if (!isStartAsked) stale.push(name);
    }
    await this.askToStart(due);
    await this.removeUnstarted(stale);
  }

  async removeUnstarted(names: readonly string[]): Promise<void> {
    const record = this.#file.read();
    if (record === undefined || names.length === 0) return;
    this.#file.write(withEntries(record, names, { allowedAtMs: undefined }));
    await this.stopAndRemove(entriesOf(record).filter(({ name }) => names.includes(name)));
    if ((await this.observe()) === undefined) this.#file.remove();
  }

  /** By name, and none before those that depend on it. */
  async stopAndRemove(containers: readonly Pick<Container, 'name' | 'settings'>[]): Promise<void> {
    const isNeeded = (name: string): boolean => containers.some(({ settings }) => settings.dependsOn?.includes(name));
    const unneeded = containers.filter(({ name }) => !isNeeded(name));
    // Those of two releases may depend on each other in a circle.
    const names = (unneeded.length > 0 ? unneeded : containers).map(({ name }) => name);
    if (names.length === 0) return;
    await this.systemctl('stop', names, HOST.stopMs);
    for (const name of names) await remove(this.#parts, this.#names.container(name));
    await this.stopAndRemove(containers.filter(({ name }) => !names.includes(name)));
  }

  async systemctl(verb: 'start' | 'stop' | 'try-restart', names: readonly string[], timeoutMs?: number): Promise<void> {
    if (names.length > 0)
      await this.#parts.run('systemctl', [verb, ...names.map((name) => this.#names.unit(name))], { timeoutMs });
  }

  /** Whether it has ended well, and is not to be restarted. */
  isDone({ containerId, settings }: Container & Entry): boolean {
    return this.#file.exitsOf(containerId)?.code === 0 && settings.restart !== 'always';
  }

  async #observeOne(entry: Container & Entry): Promise<{ exists: boolean; state: ContainerState }> {
    const { name, image, settings, path, containerId, earlierExits = 0 } = entry;
    // Read first, so that the container's state is never older than the exit that is reported with it.
    const [exits, isDone] = [this.#file.exitsOf(containerId), this.isDone(entry)];
    const container = await inspect(this.#parts, containerId);
    const cause = exits && container && (await causeOfExit(this.#parts.docker, container, exits.code));
    const state: ContainerState = {
      name,
      image,
      settings,
      path,
      containerId,
      hasStarted: container ? container.State.Status !== 'created' : exits !== undefined,
      startedAt: container?.State.StartedAt,
      phase: container?.State.Running
        ? 'running'
        : isDone
          ? 'finished'
          : idlePhase(entry, container, exits !== undefined),
      exits: exits?.count ?? 0,
      earlierExits,
      lastExit: exits && { code: exits.code, cause },
    };
    return { exists: container !== undefined, state };
  }
}

function idlePhase(
  { allowedAtMs }: Entry,
  container: Docker.ContainerInspectInfo | undefined,
  hasExited: boolean,
): ContainerState['phase'] {
  if (container === undefined) return 'missing';
  if (hasExited) return 'stopped';
  if (allowedAtMs === undefined) return 'waiting';
  return container.State.Status === 'created' ? 'starting' : 'stopped';
}

export function requireAdmitted(admissions: Admissions, release: Release): void {
  const admitted = admissions.map(({ image }) => pinnedName(image));
  if (!imagesOf(release).every((image) => admitted.includes(image)))
    throw new Error('the admission is for another image');
}
