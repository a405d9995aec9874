/** Stand-in VMs in the stand-in Compute Engine, and the real `deploy` and `ls` on them, in virtual time. */
import { GoogleClient } from '../../../agent/clients/google/client.ts';
import { ComputeApi } from '../../../agent/clients/google/compute/api.ts';
import { configSchema } from '../../../agent/config/schema.ts';
import { planDeploy, type DeployRequest, type Plan } from '../../../agent/workstation/fleet/deploy/plan.ts';
import { rollOut, type Progress, type Result } from '../../../agent/workstation/fleet/deploy/rollout.ts';
import type { Pace } from '../../../agent/workstation/fleet/deploy/waves.ts';
import { listFleet, type ListedVm } from '../../../agent/workstation/fleet/list.ts';
import type { Selection } from '../../../agent/workstation/fleet/selection.ts';
import type { NewInstance } from '../../sandbox/compute-engine/instances.ts';
import { PROJECT, type Sandbox } from '../../sandbox/index.ts';
import { attest, createAttestor, type TestAttestor } from '../attestors.ts';
import { ModelAgent, type AgentOptions } from './agent.ts';
import { SharedTime } from './clock.ts';

export const REPOSITORY = 'us-docker.pkg.dev/demo-project/apps/web';
export const imageOf = (digit: number, repository = REPOSITORY): string =>
  `${repository}@sha256:${String(digit).repeat(64)}`;
/** Both are attested, and VMs begin with the first. */
export const [OLD, NEW] = [imageOf(1), imageOf(2)];

/** What each request to Compute Engine takes. */
const LATENCY_MS = 200;

interface ApiRequest {
  url: string;
  method: string;
}

export type NewVm = Partial<NewInstance> & AgentOptions & { config?: object };

export class Fleet {
  readonly time = new SharedTime();
  readonly agents = new Map<string, ModelAgent>();
  readonly progress: Progress[] = [];
  readonly sandbox: Sandbox;
  readonly qa: TestAttestor;
  /** Runs before each request to Compute Engine is sent. */
  beforeRequest: (request: ApiRequest) => Promise<unknown> = async () => undefined;
  #projectMetadata: Record<string, string> = {};
  readonly #token: string;

  private constructor(sandbox: Sandbox, qa: TestAttestor, token: string) {
    this.sandbox = sandbox;
    this.qa = qa;
    this.#token = token;
    this.time.onIdle = async () => {
      for (const [name, metadata] of await sandbox.takeChangedInstances())
        this.agents.get(name)?.read({ ...this.#projectMetadata, ...metadata });
    };
  }

  /** The caller points GCE_METADATA_HOST at the sandbox, for the token that evidence is read with. */
  static async open(sandbox: Sandbox): Promise<Fleet> {
    const qa = await createAttestor(sandbox, 'qa');
    for (const image of [OLD, NEW]) await attest(sandbox, qa, image);
    return new Fleet(sandbox, qa, await sandbox.operatorToken());
  }

  metadataFor(config: object = {}): Record<string, string> {
    return {
      'bootgate-config': JSON.stringify({ attestors: [this.qa.name], ...config }),
      'bootgate-image': OLD,
      'enable-guest-attributes': 'TRUE',
    };
  }

  async setProjectMetadata(metadata: Record<string, string>): Promise<void> {
    this.#projectMetadata = metadata;
    await this.sandbox.setProjectMetadata(metadata);
  }

  /** Returns once they have passed their first trial. */
  async add(names: readonly string[], options: NewVm = {}): Promise<void> {
    const { zone, labels, status = 'RUNNING', metadata = this.metadataFor(options.config) } = options;
    for (const name of names) {
      await this.sandbox.addInstance({ name, zone, labels, status, metadata });
      if (status === 'RUNNING') this.boot(name, options);
    }
    await this.pass(10 * 60_000);
  }

  boot(name: string, options: AgentOptions = {}): void {
    this.agents.get(name)?.die();
    const write = (key: string, value: string): Promise<void> => this.sandbox.setGuestAttribute(name, key, value);
    this.agents.set(name, new ModelAgent(options, this.time.clockOfVm(options.skewMs ?? 0), write));
  }

  pass(ms: number): Promise<void> {
    return this.time.play(this.time.clock.sleep(ms));
  }

  list(selection: Partial<Selection> = {}): Promise<ListedVm[]> {
    return this.time.play(listFleet(this.#connect(), { names: [], labels: [], ...selection }));
  }

  plan(image: string, request: Partial<DeployRequest> = {}, compute = this.#connect()): Promise<Plan> {
    const config = configSchema.parse({ endpoints: this.sandbox.endpoints });
    const usual = { names: [], labels: [], containers: [], include: [], anyRepository: false, verify: true };
    return this.time.play(planDeploy({ compute, config }, { ...usual, image, ...request }));
  }

  async deploy(image: string, request: Partial<DeployRequest & Pace> = {}): Promise<Result> {
    const compute = this.#connect();
    const plan = await this.plan(image, request, compute);
    const pace = { canary: 1, wave: { percent: 25 }, ...request };
    return this.time.play(rollOut(compute, plan, pace, (progress) => this.progress.push(progress)));
  }

  /** Runs a deploy that is killed just before its nth write. */
  async interrupt(image: string, write: number): Promise<void> {
    const plan = await this.plan(image);
    let writes = 0;
    let kill = (): void => undefined;
    const killed = new Promise<void>((resolve) => (kill = resolve));
    const compute = this.#connect(async ({ method }) => {
      if (method !== 'GET') writes++;
      if (writes < write) return;
      kill();
      await new Promise(() => undefined);
    });
    const ended = rollOut(compute, plan, { canary: 1, wave: { count: 1 } }, () => undefined);
    await this.time.play(Promise.race([killed, ended]));
  }

  #connect(hold?: (request: ApiRequest) => Promise<void>): ComputeApi {
    const { time, sandbox } = this;
    const credentials = { token: async () => ({ value: this.#token }), discard: () => undefined };
    const google = new GoogleClient({ credentials, endpoints: { compute: sandbox.url }, retries: 0 });
    const optionsFor = google.options.bind(google);
    google.options = (purpose) => {
      const auth = optionsFor(purpose).auth as unknown as { request: (request: ApiRequest) => Promise<unknown> };
      const send = async (request: ApiRequest): Promise<unknown> => {
        await this.beforeRequest(request);
        await sandbox.setComputeTime(time.ms);
        return auth.request(request);
      };
      const request = async (each: ApiRequest): Promise<unknown> => {
        await hold?.(each);
        await time.clock.sleep(LATENCY_MS);
        return time.during(send(each));
      };
      return { auth: { request } } as unknown as ReturnType<typeof optionsFor>;
    };
    return new ComputeApi(google, PROJECT, time.clock);
  }
}

export function numbered(count: number, prefix = 'web'): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}-${index + 1}`);
}
