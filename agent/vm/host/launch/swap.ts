/**
 * A swap is decided by one atomic write, that of the admission. Every later step can be repeated, so an agent that is
 * killed at any point finishes it on its return, unless the admission has grown stale by then.
 */
import { toMs } from '../../../base/input/duration.ts';
import { GATE, HOST } from '../../../base/limits.ts';
import type { Container } from '../../../config/containers.ts';
import type { Prepared } from '../../gate/host-interface.ts';
import { entriesOf, holds, withEntries, type AdmissionRecord, type Entry } from '../admission-file.ts';
import { inspect, remove, rename } from './container-calls.ts';
import type { ContainerUnits } from './container-units.ts';
import { SERVING } from './names.ts';
import type { LauncherParts } from './parts.ts';

type Admitted = Container & Entry;

const namesOf = (entries: readonly Entry[]): string[] => entries.map(({ name }) => name);

export function forwardedIn(record: AdmissionRecord | undefined): Admitted[] {
  return entriesOf(record).filter(({ isForwarded }) => isForwarded);
}

export class Swap {
  readonly #parts: LauncherParts;
  readonly #serving: ContainerUnits;

  constructor(parts: LauncherParts, serving: ContainerUnits) {
    this.#parts = parts;
    this.#serving = serving;
  }

  /** No new container is allowed to start yet, or a restart of an old one would start it early. */
  begin({ release, role, containers }: Prepared): Promise<void> {
    const { admissionFile, clock } = this.#parts;
    const replaces = admissionFile.read();
    const entries = containers.map((created): Entry => {
      const kept = replaces?.containers.find(({ containerId }) => containerId === created.containerId);
      return kept ? { ...kept, earlierExits: admissionFile.exitsOf(kept.containerId)?.count } : created;
    });
    admissionFile.write({
      version: 1,
      release,
      role,
      launchedAtMs: clock.uptimeMs(),
      containers: entries,
      pending: { replaces },
    });
    return this.resume();
  }

  async resume(): Promise<void> {
    const record = this.#parts.admissionFile.read();
    if (record?.pending === undefined) return;
    const { replaces, isRevocation } = record.pending;
    if (isRevocation) return this.#abandon(record, entriesOf(replaces));
    const arriving = entriesOf(record).filter(({ containerId }) => !holds(replaces, containerId));
    const leaving = entriesOf(replaces).filter(({ containerId }) => !holds(record, containerId));
    const found = await Promise.all(arriving.map(({ containerId }) => inspect(this.#parts, containerId)));
    const isStale = this.#parts.clock.uptimeMs() - record.launchedAtMs > GATE.admissionFreshMs;
    // Containers that overlap were started in time, and may have the ports already.
    const isOverlap = arriving.some(({ isOverlapping }) => isOverlapping);
    if (!isOverlap && (isStale || !found.every(Boolean))) return this.#abandon(record, leaving);

    const { forwarding } = this.#parts;
    if (isOverlap) await forwarding.leadTo(forwardedIn(record));
    if (isOverlap) await Promise.all(leaving.map((entry) => this.#drain(entry)));
    const inPlace = arriving.filter(({ name }, index) => found[index]?.Name === `/${SERVING.container(name)}`);
    await this.#putInPlace(leaving, arriving, namesOf(inPlace));
    // Not earlier, since this swap could still have been abandoned.
    if (!isOverlap && [record, replaces].flatMap(forwardedIn).length > 0) await forwarding.leadTo(forwardedIn(record));
    await this.#start(record, arriving, isStale);
  }

  /** Takes the admission back. Without the note, a stop that is cut short would look like an operator's. */
  async revoke(): Promise<void> {
    const { admissionFile } = this.#parts;
    const record = admissionFile.read();
    if (record === undefined) return;
    const refused = withEntries(record, namesOf(record.containers), { allowedAtMs: undefined });
    admissionFile.write({ ...refused, pending: { replaces: record, isRevocation: true } });
    await this.#serving.stopAndRemove(entriesOf(record));
    admissionFile.remove();
  }

  /** Gives it until its `stopTimeout` to answer the connections that it has. */
  async #drain({ containerId, settings }: Admitted): Promise<void> {
    const { clock, hasConnections } = this.#parts;
    const state = (await inspect(this.#parts, containerId))?.State;
    if (!state?.Running || settings.ports.length === 0) return;
    const endsAtMs = clock.uptimeMs() + toMs(settings.stopTimeout);
    do await clock.sleep(HOST.drainWatchMs);
    while (clock.uptimeMs() < endsAtMs && (await hasConnections(state.Pid, settings.ports)));
  }

  async #putInPlace(
    leaving: readonly Admitted[],
    arriving: readonly Admitted[],
    inPlace: readonly string[],
  ): Promise<void> {
    // A container from an earlier boot may still have a new one's name.
    const unknown = arriving.filter(({ name }) => !namesOf(leaving).includes(name));
    await this.#serving.stopAndRemove([...leaving, ...unknown].filter(({ name }) => !inPlace.includes(name)));
    for (const { name, containerId } of arriving)
      if (!inPlace.includes(name)) await rename(this.#parts, containerId, SERVING.container(name));
  }

  /** What is not started here waits, and the gate starts it on a fresh admission. */
  async #start(record: AdmissionRecord, arriving: readonly Admitted[], isStale: boolean): Promise<void> {
    const { admissionFile, clock } = this.#parts;
    const handedOver = arriving.filter((entry) => entry.isOverlapping && !this.#serving.isDone(entry));
    const first = arriving.filter(
      ({ isOverlapping, settings }) => !isOverlapping && !isStale && !settings.dependsOn?.length,
    );
    const names = namesOf([...handedOver, ...first]);
    const settled = withEntries({ ...record, pending: undefined }, namesOf(arriving), { isOverlapping: undefined });
    const marked = withEntries(settled, namesOf(handedOver), { isHandedOver: true });
    // The start has its own time to happen in, however long the old containers took to stop.
    admissionFile.write(withEntries(marked, names, { allowedAtMs: clock.uptimeMs() }));
    await this.#serving.askToStart(names);
  }

  /** The gate will decide again. Until then those of the old containers serve that still run. */
  async #abandon(record: AdmissionRecord, leaving: readonly Admitted[]): Promise<void> {
    const { admissionFile } = this.#parts;
    const replaced = record.pending?.replaces;
    admissionFile.write(withEntries(record, namesOf(leaving), { allowedAtMs: undefined }));
    // This starts nothing, since the admission allows none of them. It waits out a stop that is still under way.
    await this.#serving.systemctl('start', namesOf(leaving), HOST.stopMs);
    const running: Admitted[] = [];
    for (const entry of entriesOf(replaced))
      if ((await inspect(this.#parts, entry.containerId))?.State.Running) running.push(entry);
    if (replaced === undefined || running.length === 0) {
      // Docker may still be starting one, which would then run with no admission, and nobody to stop it.
      await this.#serving.stopAndRemove(entriesOf(replaced));
      return admissionFile.remove();
    }
    // Those that have stopped would look stopped by hand. Without them, the release is launched again once admitted.
    for (const { name, containerId } of leaving)
      if (!namesOf(running).includes(name)) await remove(this.#parts, containerId);
    // A container outlives a unit that was stopped while dockerd was down, and then nothing would restart it.
    // It stays pending until the units run again, so that this is repeated if it is cut short.
    admissionFile.write({ ...replaced, pending: { replaces: replaced, isRevocation: true } });
    await this.#serving.systemctl('start', namesOf(running));
    admissionFile.write(replaced);
  }
}
