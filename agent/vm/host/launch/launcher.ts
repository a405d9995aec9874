/** Creates the admitted containers and has systemd run them. */
import { HOST } from '../../../base/limits.ts';
import { failureEvent } from '../../gate/events.ts';
import type {
  Admissions,
  ContainerState,
  Health,
  Launcher,
  Preparation,
  Prepared,
  Workload,
} from '../../gate/host-interface.ts';
import { isSameRelease } from '../../gate/release.ts';
import { entriesOf } from '../admission-file.ts';
import { WORKLOAD_LABEL } from '../container-spec.ts';
import { checkHealth } from '../health.ts';
import { readSecrets } from '../provide.ts';
import { inspect, remove } from './container-calls.ts';
import { ContainerUnits, requireAdmitted } from './container-units.ts';
import { createContainers } from './create-containers.ts';
import { Incoming } from './incoming.ts';
import { SERVING } from './names.ts';
import type { LauncherParts } from './parts.ts';
import { planRollout } from './plan.ts';
import { forwardedIn, Swap } from './swap.ts';

export class SystemdLauncher implements Launcher {
  readonly incoming: Incoming;
  readonly #parts: LauncherParts;
  readonly #serving: ContainerUnits;
  readonly #swap: Swap;
  /** False until Docker has been asked for anything in this run. */
  #mayHaveLeftovers = false;

  constructor(parts: LauncherParts) {
    this.#parts = parts;
    this.#serving = new ContainerUnits(parts, parts.admissionFile, SERVING);
    this.#swap = new Swap(parts, this.#serving);
    this.incoming = new Incoming(parts);
  }

  async recover(): Promise<void> {
    this.#mayHaveLeftovers ||= this.#admitted().length > 0;
    await this.#swap.resume();
    await this.#serving.resumeStarts();
    await this.incoming.recover();
    if (this.#mayHaveLeftovers) await this.#tidy();
  }

  observe(): Promise<Workload | undefined> {
    return this.#serving.observe();
  }

  async probe({ containerId, settings: { healthCheck } }: ContainerState, signal: AbortSignal): Promise<Health> {
    if (healthCheck === undefined) return { isHealthy: true };
    const container = await inspect(this.#parts, containerId);
    return container ? checkHealth(healthCheck, container, signal) : { isHealthy: false, cause: 'it is gone' };
  }

  async prepare(admissions: Admissions, preparation: Preparation, signal: AbortSignal): Promise<Prepared> {
    const { release, role, config, mayOverlap } = preparation;
    requireAdmitted(admissions, release);
    this.#mayHaveLeftovers = true;
    const secrets = await readSecrets(this.#parts, preparation, signal);
    if (mayOverlap && config.rollout === 'overlap' && isSameRelease(this.incoming.release(), release))
      return { release, role, secrets, containers: this.incoming.containers() };

    await this.incoming.discard();
    const entries = this.#admitted();
    // An attempt that failed has left its files, and the gate may try all day.
    this.#parts.files.keepOnly(entries.map(({ filesId }) => filesId));
    const plan = planRollout(preparation, await this.observe(), entries);
    const containers = await createContainers(this.#parts, { release, plan, config, secrets, entries }, signal);
    const prepared = { release, role, secrets, containers, whyNotOverlapping: plan.whyNotOverlapping };
    if (containers.some(({ isOverlapping }) => isOverlapping)) this.incoming.note(prepared);
    return prepared;
  }

  swap(admissions: Admissions, prepared: Prepared): Promise<void> {
    requireAdmitted(admissions, prepared.release);
    return this.#swap.begin(prepared);
  }

  start(admissions: Admissions, names: readonly string[]): Promise<void> {
    return this.#serving.start(admissions, names);
  }

  removeWaiting(names: readonly string[]): Promise<void> {
    return this.#serving.removeUnstarted(names);
  }

  /** One that an operator has stopped meanwhile stays stopped. */
  restart(name: string): Promise<void> {
    return this.#serving.systemctl('try-restart', [name], HOST.stopMs);
  }

  revoke(): Promise<void> {
    this.#mayHaveLeftovers = true;
    return this.#swap.revoke();
  }

  #admitted(): ReturnType<typeof entriesOf> {
    return [this.#parts.admissionFile, this.#parts.incomingFile].flatMap((file) => entriesOf(file.read()));
  }

  /** Untidiness stops nothing, so a failure is only reported. */
  async #tidy(): Promise<void> {
    const { docker, files, firewall, forwarding, admissionFile, log } = this.#parts;
    const admitted = this.#admitted();
    const ids = admitted.map(({ containerId }) => containerId);
    try {
      await forwarding.leadTo(forwardedIn(admissionFile.read()));
      // Until another is admitted, those of an earlier boot are kept for their logs.
      const kinds = admissionFile.read() ? 'next|workload' : 'next';
      const filters = { label: [WORKLOAD_LABEL], name: [`^/bootgate-(${kinds})(-.+)?$`] };
      const listed = await docker.call('list containers', (client, abortSignal) =>
        client.listContainers({ all: true, filters, abortSignal }),
      );
      for (const { Id } of listed) if (!ids.includes(Id)) await remove(this.#parts, Id);
      files.keepOnly(admitted.map(({ filesId }) => filesId));
      admissionFile.keepExitsOf(ids);
      await firewall.keepOnly(admitted);
      this.#mayHaveLeftovers = false;
    } catch (error) {
      log({ ...failureEvent('host.untidy', error), level: 'warn' });
    }
  }
}
