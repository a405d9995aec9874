/** The project that is being set up, and the steps that it lacks. Nothing changes until a step is run. */
import type { Clock } from '../../base/clock.ts';
import { Failure } from '../../base/errors.ts';
import { GOOGLE_APIS, type GoogleApi } from '../../clients/google/apis.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import { enableServices, isServiceEnabled } from '../../clients/google/project/services.ts';
import type { PassphraseSources } from '../attest/passphrase.ts';
import { patiently, pauses } from './patience.ts';

export interface Step {
  /** An order, such as "Create the bucket gs://b". */
  readonly description: string;
  /** May be run again. */
  run(): Promise<void>;
}

/** The person who runs the command. */
export interface Operator {
  readonly clock: Clock;
  readonly prompt: PassphraseSources['prompt'];
  readonly report: (line: string) => void;
}

export class Project {
  readonly id: string;
  readonly google: GoogleClient;
  readonly operator: Operator;
  readonly #steps: Step[] = [];
  readonly #enabled = new Map<GoogleApi, Promise<boolean>>();
  /** What the steps so far will create, and so cannot be asked about yet. */
  readonly planned = new Set<string>();

  constructor(id: string, google: GoogleClient, operator: Operator) {
    this.id = id;
    this.google = google;
    this.operator = operator;
  }

  owns(resource: string): boolean {
    return `${resource}/`.startsWith(`projects/${this.id}/`);
  }

  /** Whether the API is on already. If not, the plan enables it. */
  use(api: GoogleApi): Promise<boolean> {
    const isOn = this.#enabled.get(api) ?? isServiceEnabled(this.google, this.id, GOOGLE_APIS[api].service);
    this.#enabled.set(api, isOn);
    return isOn;
  }

  /** Undefined if the API is still off, so that the look cannot be taken. */
  async look<Result>(api: GoogleApi, read: () => Promise<Result>): Promise<Result | undefined> {
    if (await this.use(api)) return this.patiently(read);
    // Some APIs answer a person all the same.
    return read().catch((error: unknown) => {
      if (error instanceof Failure && error.reason === 'api-disabled') return undefined;
      throw error;
    });
  }

  /** For another project's resource, no API that is enabled here will help. */
  patiently<Result>(attempt: () => Promise<Result>, { isApiOn = true } = {}): Promise<Result> {
    const onWaiting = ({ message }: Failure): void => this.operator.report(`Waiting for Google. ${message}`);
    return patiently(attempt, { clock: this.operator.clock, isApiOn, onWaiting });
  }

  add(description: string, run: () => Promise<void>): void {
    this.#steps.push({ description, run });
  }

  create(kind: string, resource: string, run: () => Promise<void>): void {
    this.planned.add(resource);
    this.add(`Create the ${kind} ${resource}`, () => this.patiently(run));
  }

  async steps(): Promise<Step[]> {
    const apis = await Promise.all([...this.#enabled].map(async ([api, isOn]) => ((await isOn) ? [] : [api])));
    const services = apis
      .flat()
      .map((api) => GOOGLE_APIS[api].service)
      .toSorted();
    if (services.length === 0) return this.#steps;
    const run = (): Promise<void> => {
      const pause = pauses(this.operator.clock);
      const tooSlow = new Failure('timeout', 'Google is still enabling the APIs.', { remedy: 'Try again later.' });
      return this.patiently(() => enableServices(this.google, this.id, services, () => pause(tooSlow)), {
        isApiOn: false,
      });
    };
    return [{ description: `Enable ${services.join(', ')}`, run }, ...this.#steps];
  }
}

export async function runSteps(steps: readonly Step[], report: Operator['report']): Promise<void> {
  for (const [index, step] of steps.entries()) {
    report(`[${index + 1}/${steps.length}] ${step.description}`);
    await step.run().catch((error: unknown) => {
      if (!(error instanceof Failure)) throw error;
      const remedy = [error.remedy, 'Run the same command again to go on. It does only what is missing.'];
      throw new Failure(error.reason, error.message, { remedy: remedy.filter(Boolean).join('\n'), cause: error });
    });
  }
}
