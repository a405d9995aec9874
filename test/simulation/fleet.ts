/** Many VMs that boot together, each with the real gate and evidence code, against one project's quota. */
import { systemClock } from '../../agent/base/system-clock.ts';
import type { HttpReply, HttpRequest } from '../../agent/clients/http.ts';
import { mainContainer } from '../../agent/config/containers.ts';
import { loadSettings, type Settings } from '../../agent/config/load.ts';
import { connectLookups } from '../../agent/connect/lookups.ts';
import { Gate } from '../../agent/vm/gate/gate.ts';
import type { Launcher, Stored, Workload } from '../../agent/vm/gate/host-interface.ts';
import { apiOf, ATTESTORS, Cloud, reply } from './cloud.ts';
import { delay, inVirtualTime, MINUTE, now, SECOND } from './time.ts';
import { wire } from './wire.ts';
import { toConfig } from './wish.ts';

export interface FleetPlan {
  readonly vms: number;
  readonly isPinned: boolean;
  /** Both APIs answer 503 for this long from the boot. */
  readonly outageMs: number;
  /** Whether refusals carry Retry-After. Google's are not known to. */
  readonly hasRetryAfter: boolean;
}

export interface FleetResult {
  /** For each VM that was admitted, ascending, from the end of the outage. */
  readonly admittedAfterMs: readonly number[];
  /** The requests to both APIs in each second from the boot. */
  readonly requestsBySecond: readonly number[];
  /** Requests that a VM began before the time that it had been told. */
  readonly earlyRequests: number;
}

const READS_A_MINUTE = 100;
const BOOT_SPREAD_MS = 10 * SECOND;
const GIVE_UP_MS = 48 * 60 * MINUTE;
/** Requests of one decision overlap, and so cannot know of each other's answers. */
const LATENCY_MS = 30;

class Apis {
  readonly cloud = new Cloud();
  readonly requestsBySecond: number[] = [];
  earlyRequests = 0;
  readonly #plan: FleetPlan;
  readonly #readsByMinute: number[] = [];
  readonly #pauses = new Map<string, { from: number; until: number }>();

  constructor(plan: FleetPlan) {
    this.#plan = plan;
  }

  async serve(request: HttpRequest): Promise<HttpReply> {
    const [at, api] = [now(), apiOf(request)];
    const caller = `${request.headers?.['authorization']} ${api}`;
    const pause = this.#pauses.get(caller);
    if (pause && at > pause.from && at < pause.until) this.earlyRequests++;
    increment(this.requestsBySecond, at / SECOND);

    const isDown = at < this.#plan.outageMs;
    const isOverQuota = !isDown && api === 'attestors' && increment(this.#readsByMinute, at / MINUTE) > READS_A_MINUTE;
    if (!isDown && !isOverQuota) return this.cloud.serve(request);
    await delay(LATENCY_MS);
    const status = isDown ? 503 : 429;
    if (!this.#plan.hasRetryAfter) return reply(status, {});
    const seconds = isDown ? 30 : Math.ceil((MINUTE - (at % MINUTE)) / SECOND);
    this.#pauses.set(caller, { from: now(), until: now() + seconds * SECOND });
    return reply(status, {}, { 'retry-after': String(seconds) });
  }
}

function increment(counts: number[], position: number): number {
  return (counts[Math.floor(position)] = (counts[Math.floor(position)] ?? 0) + 1);
}

/** A host on which everything works at once. Its health probe never answers, which spares the idle looks. */
function instantLauncher(onStart: () => void): Launcher {
  let workload: Workload | undefined;
  return {
    recover: async () => undefined,
    restart: async () => undefined,
    revoke: async () => undefined,
    start: async () => undefined,
    removeWaiting: async () => undefined,
    observe: async () => workload,
    incoming: {
      release: () => undefined,
      observe: async () => undefined,
      start: async () => undefined,
      discard: async () => undefined,
    },
    probe: (_container, signal) => systemClock.sleep(GIVE_UP_MS, signal).then(() => ({ isHealthy: true })),
    prepare: async (_admissions, { release, role }) => ({
      release,
      role,
      containers: [{ name: 'main', containerId: 'one' }],
      secrets: {},
    }),
    swap: async (_admissions, { release, role }) => {
      const state = { containerId: 'one', hasStarted: true, phase: 'running', exits: 0, earlierExits: 0 } as const;
      workload = { id: 'one', release, role, containers: [{ ...mainContainer(release), ...state }] };
      onStart();
    },
  };
}

function bootVm(number: number, settings: Settings, onStart: () => void): void {
  const nothing = (): undefined => undefined;
  const forgetful: Stored<never> = { get: nothing, set: nothing };
  const credentials = { token: async () => ({ value: `vm-${number}` }), discard: nothing };
  const gate = new Gate({
    clock: systemClock,
    launcher: instantLauncher(onStart),
    imageStore: { has: async () => true, pull: async () => undefined, remove: async () => true },
    fetchManifests: async () => undefined,
    state: forgetful,
    storedEvidence: forgetful,
    served: forgetful,
    lastValid: forgetful,
    stopOrder: forgetful,
    bootId: 'boot',
    observer: { log: nothing, publish: nothing, count: nothing },
    connect: ({ config }) => connectLookups(config, credentials, 0),
  });
  gate.configure(settings);
  void gate.run(new AbortController().signal);
}

/** Two attestors have signed, and every interval is the default. Admitted VMs go on re-validating, as real ones do. */
export function playFleet(plan: FleetPlan, seed = 1): Promise<FleetResult> {
  return inVirtualTime(seed, async () => {
    const apis = new Apis(plan);
    apis.cloud.sign('one');
    wire.server = (request) => apis.serve(request);
    const { image, attestors, endpoints } = toConfig({ image: 'one', attestors: ATTESTORS, isPinned: plan.isPinned });
    const instance = { 'bootgate-config': JSON.stringify({ image, attestors, endpoints }) };
    const settings = await loadSettings({ attributes: { instance, project: {} } });

    const admittedAfterMs: number[] = [];
    const onStart = (): number => admittedAfterMs.push(now() - plan.outageMs);
    for (let number = 0; number < plan.vms; number++)
      setTimeout(() => bootVm(number, settings, onStart), Math.random() * BOOT_SPREAD_MS);
    while (admittedAfterMs.length < plan.vms && now() < GIVE_UP_MS) await delay(SECOND);
    const requestsBySecond = Array.from(apis.requestsBySecond, (count: number | undefined) => count ?? 0);
    return { admittedAfterMs, requestsBySecond, earlyRequests: apis.earlyRequests };
  });
}
