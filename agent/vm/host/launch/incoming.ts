/** The release that runs beside the one that serves. It has an admission and units of its own until the swap. */
import { HOST } from '../../../base/limits.ts';
import type { Launcher, Prepared } from '../../gate/host-interface.ts';
import type { Release } from '../../gate/release.ts';
import { entriesOf, holds, withEntries } from '../admission-file.ts';
import { remove } from './container-calls.ts';
import { ContainerUnits } from './container-units.ts';
import { INCOMING } from './names.ts';
import type { LauncherParts } from './parts.ts';

type IncomingContainers = Launcher['incoming'];

export class Incoming extends ContainerUnits implements IncomingContainers {
  readonly #parts: LauncherParts;

  constructor(parts: LauncherParts) {
    super(parts, parts.incomingFile, INCOMING);
    this.#parts = parts;
  }

  release(): Release | undefined {
    return this.#parts.incomingFile.read()?.release;
  }

  /** None of its containers may start yet. */
  note({ release, role, containers }: Prepared): void {
    const { incomingFile, clock } = this.#parts;
    incomingFile.write({ version: 1, release, role, launchedAtMs: clock.uptimeMs(), containers: [...containers] });
  }

  /** As they were prepared. */
  containers(): Prepared['containers'] {
    const entries = this.#parts.incomingFile.read()?.containers ?? [];
    return entries.map(({ allowedAtMs: _allowed, isStartAsked: _asked, ...created }) => created);
  }

  async recover(): Promise<void> {
    const { incomingFile, admissionFile } = this.#parts;
    const record = incomingFile.read();
    const isSwappedIn = record?.containers.some(
      ({ containerId, isOverlapping }) => isOverlapping && holds(admissionFile.read(), containerId),
    );
    await (record?.pending || isSwappedIn ? this.discard() : this.resumeStarts());
  }

  /** A container that has been swapped in is left running: its unit lets go of it, and it is not removed. */
  async discard(): Promise<void> {
    const { incomingFile, admissionFile } = this.#parts;
    const record = incomingFile.read();
    if (record === undefined) return;
    const names = record.containers.filter(({ isOverlapping }) => isOverlapping).map(({ name }) => name);
    incomingFile.write({ ...withEntries(record, names, { allowedAtMs: undefined }), pending: { isRevocation: true } });
    await this.systemctl('stop', names, HOST.stopMs);
    for (const { containerId } of entriesOf(record))
      if (!holds(admissionFile.read(), containerId)) await remove(this.#parts, containerId);
    incomingFile.remove();
  }
}
