/**
 * Creates the admitted container and has systemd run it. A swap is decided by one atomic write, that of the
 * admission; every later step can be repeated, so an agent that is killed at any point finishes it on its return,
 * unless the admission has grown stale by then.
 */
import type Docker from 'dockerode';
import type { Clock } from '../../base/clock.ts';
import { WORKLOAD_UNIT } from '../../base/host-paths.ts';
import { pinnedName } from '../../base/image-names/reference.ts';
import { GATE, HOST } from '../../base/limits.ts';
import type { Config } from '../../config/schema.ts';
import type { Admission } from '../../trust/policy/admission.ts';
import { failureEvent } from '../gate/events.ts';
import type { Health, Launcher, Prepared, Secrets, Workload } from '../gate/host-interface.ts';
import { imageOf, type Release, type Role } from '../gate/release.ts';
import type { AdmissionRecord, AdmissionFile } from './admission-file.ts';
import type { RunCommand } from './command.ts';
import { WORKLOAD_LABEL } from './container-spec.ts';
import { ignoring } from './docker.ts';
import { causeOfExit } from './exit-cause.ts';
import type { Firewall } from './firewall.ts';
import { checkHealth } from './health.ts';
import { provide, type ProviderParts } from './provide.ts';

export interface LauncherParts extends ProviderParts {
  readonly admissionFile: AdmissionFile;
  readonly firewall: Firewall;
  readonly run: RunCommand;
  readonly clock: Clock;
}

export const WORKLOAD_NAME = 'bootgate-workload';
export const NEXT_NAME = 'bootgate-next';

export class SystemdLauncher implements Launcher {
  readonly #parts: LauncherParts;
  /** False until Docker has been asked for anything in this run. */
  #mayHaveLeftovers = false;

  constructor(parts: LauncherParts) {
    this.#parts = parts;
  }

  async recover(): Promise<void> {
    const { admissionFile } = this.#parts;
    const record = admissionFile.read();
    if (record) await this.#resumeSwap(record);
    if (record || this.#mayHaveLeftovers) await this.#tidy(admissionFile.read());
  }

  async observe(): Promise<Workload | undefined> {
    const record = this.#parts.admissionFile.read();
    // Read first, so that the container's state is never older than the exit that is reported with it.
    const exits = record && this.#parts.admissionFile.exitsOf(record.containerId);
    const container = record && (await this.#inspect(record.containerId));
    if (record === undefined || container === undefined) return undefined;
    const { Running, Status } = container.State;
    const isDone = exits?.code === 0 && record.release.container.restart !== 'always';
    const idlePhase = Status === 'created' && exits === undefined ? 'starting' : isDone ? 'finished' : 'stopped';
    const cause = exits && (await causeOfExit(this.#parts.docker, container, exits.code));
    return {
      ...record,
      hasStarted: Status !== 'created',
      startedAt: container.State.StartedAt,
      phase: Running ? 'running' : idlePhase,
      exits: exits?.count ?? 0,
      lastExit: exits && { code: exits.code, cause },
    };
  }

  async probe({ containerId, release }: Workload, signal: AbortSignal): Promise<Health> {
    const { healthCheck } = release.container;
    if (healthCheck === undefined) return { isHealthy: true };
    const container = await this.#inspect(containerId);
    return container ? checkHealth(healthCheck, container, signal) : { isHealthy: false, cause: 'it is gone' };
  }

  async prepare(
    admission: Admission,
    release: Release,
    config: Config,
    signal: AbortSignal,
    earlier: Secrets = {},
  ): Promise<Prepared> {
    requireAdmitted(admission, release);
    this.#mayHaveLeftovers = true;
    // An attempt that failed has left its files, and the gate may try all day.
    this.#parts.files.keepOnly(this.#parts.admissionFile.read()?.filesId);
    const needs = { image: pinnedName(admission.image), settings: release.container, config, earlierSecrets: earlier };
    const { spec, secrets, filesId } = await provide(this.#parts, needs, signal);
    await this.#remove(NEXT_NAME);
    await this.#parts.firewall.admit(release.container);
    return { containerId: await this.#create(spec), release, secrets, filesId };
  }

  async swap(admission: Admission, { containerId, release, filesId }: Prepared, role: Role): Promise<void> {
    requireAdmitted(admission, release);
    const { admissionFile, clock } = this.#parts;
    const pending = { replaces: admissionFile.read() };
    const record: AdmissionRecord = {
      version: 1,
      containerId,
      release,
      role,
      filesId,
      launchedAtMs: clock.uptimeMs(),
      pending,
    };
    admissionFile.write(record);
    await this.#resumeSwap(record);
  }

  async restart(): Promise<void> {
    // One that an operator has stopped meanwhile stays stopped.
    await this.#parts.run('systemctl', ['try-restart', WORKLOAD_UNIT], { timeoutMs: HOST.stopMs });
  }

  async revoke(): Promise<void> {
    const { admissionFile } = this.#parts;
    const record = admissionFile.read();
    // Without this note, a stop that is cut short would look like an operator's, which the gate leaves alone.
    if (record) admissionFile.write({ ...record, pending: { replaces: record, isRevocation: true } });
    await this.#stopWorkload();
    admissionFile.remove();
    this.#mayHaveLeftovers = true;
  }

  async #create(body: Docker.ContainerCreateOptions): Promise<string> {
    const { docker, admissionFile } = this.#parts;
    // Unless told apart, dockerode repeats the body in the URL, secrets included, and dockerd and its plugins log URLs.
    const request = { _query: { name: NEXT_NAME }, _body: body } as Docker.ContainerCreateOptions;
    admissionFile.announce(JSON.stringify(body));
    try {
      return (await docker.call('create the container', (client) => client.createContainer(request), 'create-failed'))
        .id;
    } finally {
      admissionFile.withdrawAnnouncement();
    }
  }

  async #resumeSwap(record: AdmissionRecord): Promise<void> {
    const { admissionFile, clock } = this.#parts;
    const container = await this.#inspect(record.containerId);
    const isStale = clock.uptimeMs() - record.launchedAtMs > GATE.admissionFreshMs;
    if (record.pending && (record.pending.isRevocation || isStale || container === undefined))
      return this.#abandonSwap(record);
    if (container === undefined) return admissionFile.remove();
    if (record.pending) return this.#finishSwap(record, container.Name === `/${WORKLOAD_NAME}`);
    if (container.State.Status !== 'created' || admissionFile.exitsOf(record.containerId)) return;
    // A start that was asked for in time may be slow, and may happen at any moment. The trial bounds that wait.
    if (!isStale) await this.#start(record);
    else if (!record.isStartAsked) await this.revoke();
  }

  async #finishSwap(record: AdmissionRecord, isInPlace: boolean): Promise<void> {
    const { docker, admissionFile, clock } = this.#parts;
    if (!isInPlace) {
      await this.#stopWorkload();
      await docker.call('rename the container', (client) =>
        client.getContainer(record.containerId).rename({ name: WORKLOAD_NAME }),
      );
    }
    // The start has its own time to happen in, however long the old container took to stop.
    const armed = { ...record, launchedAtMs: clock.uptimeMs(), pending: undefined };
    admissionFile.arm(armed);
    await this.#start(armed);
  }

  async #start(record: AdmissionRecord): Promise<void> {
    await this.#parts.run('systemctl', ['start', WORKLOAD_UNIT]);
    if (!record.isStartAsked) this.#parts.admissionFile.arm({ ...record, isStartAsked: true });
  }

  /** The gate will decide again. Until then the old container serves, if it still runs. */
  async #abandonSwap(record: AdmissionRecord): Promise<void> {
    const { admissionFile, run } = this.#parts;
    const replaced = record.pending?.replaces;
    admissionFile.write(record);
    // This starts nothing, since the admission names no container. It waits out a stop that is still under way.
    await run('systemctl', ['start', WORKLOAD_UNIT], { timeoutMs: HOST.stopMs });
    if (!replaced || !(await this.#inspect(replaced.containerId))?.State.Running) return admissionFile.remove();
    // A container outlives a unit that was stopped while dockerd was down, and then nothing would restart it.
    // It stays pending until the unit runs again, so that this is repeated if it is cut short.
    admissionFile.arm({ ...replaced, pending: { replaces: replaced, isRevocation: true } });
    await run('systemctl', ['start', WORKLOAD_UNIT]);
    admissionFile.arm(replaced);
  }

  async #stopWorkload(): Promise<void> {
    await this.#parts.run('systemctl', ['stop', WORKLOAD_UNIT], { timeoutMs: HOST.stopMs });
    await this.#remove(WORKLOAD_NAME);
  }

  /** Untidiness stops nothing, so a failure is only reported. */
  async #tidy(record: AdmissionRecord | undefined): Promise<void> {
    const { docker, files, firewall, log } = this.#parts;
    try {
      const filters = { label: [WORKLOAD_LABEL], name: [`^/${NEXT_NAME}$`] };
      const leftovers = await docker.call('list containers', (client, abortSignal) =>
        client.listContainers({ all: true, filters, abortSignal }),
      );
      for (const { Id } of leftovers) await this.#remove(Id);
      files.keepOnly(record?.filesId);
      await firewall.keepOnly(record?.release.container);
      this.#mayHaveLeftovers = false;
    } catch (error) {
      log({ ...failureEvent('host.untidy', error), level: 'warn' });
    }
  }

  #inspect(id: string): Promise<Docker.ContainerInspectInfo | undefined> {
    return this.#parts.docker.call('inspect the container', (docker, abortSignal) =>
      docker.getContainer(id).inspect({ abortSignal }).catch(ignoring(404)),
    );
  }

  /** Anonymous volumes stay: they may hold someone's data. */
  async #remove(name: string): Promise<void> {
    await this.#parts.docker.call('remove a container', (docker) =>
      docker.getContainer(name).remove({ force: true }).catch(ignoring(404)),
    );
  }
}

function requireAdmitted(admission: Admission, release: Release): void {
  if (pinnedName(admission.image) !== imageOf(release)) throw new Error('the admission is for another image');
}
