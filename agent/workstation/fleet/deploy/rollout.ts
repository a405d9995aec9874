/** Carries a plan out: wave by wave, and back again if a VM does not take the image. */
import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { Failure, InvalidInput, messageOf } from '../../../base/errors.ts';
import { FLEET } from '../../../base/limits.ts';
import { listSome } from '../../../base/text.ts';
import type { ComputeApi } from '../../../clients/google/compute/api.ts';
import type { Metadata } from '../../../clients/google/compute/instances.ts';
import { obstacles } from '../../../trust/policy/check.ts';
import { isUp } from '../vm.ts';
import type { Deploy } from './assess.ts';
import { MetadataChanges } from './changes.ts';
import { changeGroup, findLatecomers } from './groups.ts';
import { subjectOf, type Plan } from './plan.ts';
import type { Target } from './target.ts';
import { watchReturn, watchRollout, type Outcome, type Watch } from './watch.ts';
import { toWaves, type Pace, type Wave } from './waves.ts';

export type Progress =
  | { readonly kind: 'wave'; readonly wave: Wave }
  | { readonly kind: 'news'; readonly name: string; readonly message: string }
  | { readonly kind: 'group'; readonly name: string }
  | { readonly kind: 'halt'; readonly name: string; readonly message: string };

export interface Halt extends Outcome {
  readonly name: string;
  readonly putBack: readonly string[];
  /** The VMs whose metadata could not be put back, or that have not followed it. */
  readonly problems: readonly { readonly name: string; readonly message: string }[];
}

export interface Result {
  readonly passed: readonly string[];
  readonly halt?: Halt;
}

export async function rollOut(
  compute: ComputeApi,
  plan: Plan,
  pace: Pace,
  tell: (progress: Progress) => void,
): Promise<Result> {
  const first = await new Rollout(compute, plan, pace, tell).run(plan.targets);
  if (first.halt) return first;
  for (const change of plan.groups) {
    await changeGroup(compute, change);
    tell({ kind: 'group', name: change.group.name });
  }
  const latecomers = await findLatecomers(compute, plan.groups, plan.image);
  const second = await new Rollout(compute, plan, pace, tell).run(latecomers);
  return { passed: [...new Set([...first.passed, ...second.passed])], halt: second.halt };
}

class Rollout {
  readonly #compute: ComputeApi;
  readonly #plan: Plan;
  readonly #pace: Pace;
  readonly #tell: (progress: Progress) => void;
  readonly #deploy: Deploy;
  readonly #changes: MetadataChanges;
  /** Those that this run, or an interrupted one, may have changed. */
  readonly #touched = new Set<Target>();
  readonly #passed: string[] = [];
  readonly #halted = new AbortController();
  #cause: { readonly target: Target; readonly outcome: Outcome } | undefined;

  constructor(compute: ComputeApi, plan: Plan, pace: Pace, tell: (progress: Progress) => void) {
    this.#compute = compute;
    this.#plan = plan;
    this.#pace = pace;
    this.#tell = tell;
    this.#deploy = { id: randomUUID(), image: plan.image };
    this.#changes = new MetadataChanges(compute, this.#deploy);
    setMaxListeners(0, this.#halted.signal);
  }

  async run(targets: readonly Target[]): Promise<Result> {
    for (const target of targets)
      if (this.#changes.findNote(target, target.instance.metadata)) this.#touched.add(target);
    for (const wave of toWaves(targets, this.#plan.image, this.#pace)) {
      this.#tell({ kind: 'wave', wave });
      await Promise.all(wave.targets.map((target) => this.#take(target, wave)));
      if (this.#cause) return { passed: [], halt: await this.#putBack(this.#cause.target, this.#cause.outcome) };
    }
    await Promise.all([...this.#touched].map((target) => this.#changes.keep(target)));
    return { passed: this.#passed };
  }

  /** Never rejects, so that every write of a wave has ended before any is taken back. */
  async #take(target: Target, wave: Wave): Promise<void> {
    const { name } = target.instance;
    const outcome = await this.#changeAndWatch(target, wave).catch((error: unknown): Outcome => {
      return { kind: 'failed', message: describeError(error) };
    });
    if (outcome === undefined || this.#cause) return;
    if (outcome.kind === 'passed') this.#passed.push(name);
    // Fleets shrink, but a canary that is gone has proved nothing, and may be gone because of the image.
    else if (outcome.kind === 'gone' && wave.kind !== 'canary') this.#tell({ ...outcome, kind: 'news', name });
    else {
      this.#cause = { target, outcome };
      this.#tell({ kind: 'halt', name, message: outcome.message });
      this.#halted.abort();
    }
  }

  async #changeAndWatch(target: Target, wave: Wave): Promise<Outcome | undefined> {
    this.#touched.add(target);
    const exists = await this.#changes.setImage(target, (metadata) => this.#recheck(target, metadata));
    if (!exists) return { kind: 'gone', message: 'It is now deleted.' };
    if (wave.kind === 'off') return undefined;
    const onNews = (message: string): void => this.#tell({ kind: 'news', name: target.instance.name, message });
    const watch = { ...this.#watchOf(wave.targets.length), ...(wave.kind === 'canary' && { onNews }) };
    return watchRollout(target, watch, this.#halted.signal);
  }

  #watchOf(vms: number): Watch {
    const pollMs = Math.max(FLEET.pollMs, vms * FLEET.pollMsPerVm);
    return { compute: this.#compute, deploy: this.#deploy, pollMs, timeoutMs: this.#pace.timeoutMs };
  }

  async #recheck(target: Target, metadata: Metadata): Promise<void> {
    const report = (await this.#plan.verification?.check(subjectOf(target, metadata, this.#plan.image)))?.report;
    if (report === undefined || report.verdict === 'admitted') return;
    const checks = obstacles((report.containers ?? [report]).flatMap((each) => each.checks));
    const why = listSome(checks.map(({ name, reason }) => `${name} (${reason})`));
    throw new InvalidInput(`Its configuration has just changed, and now does not admit the image: ${why}.`);
  }

  async #putBack(culprit: Target, outcome: Outcome): Promise<Halt> {
    const putBack: string[] = [];
    const problems: Halt['problems'][number][] = [];
    const watch = this.#watchOf(this.#touched.size);
    const restore = async (target: Target): Promise<void> => {
      const { name } = target.instance;
      try {
        if (!(await this.#changes.putBack(target))) return;
      } catch (error) {
        problems.push({ name, message: `Its metadata could not be put back. ${describeError(error)}` });
        return;
      }
      putBack.push(name);
      if (!isUp(target.instance) || (target === culprit && outcome.kind === 'gone')) return;
      const amiss = await watchReturn(target, watch).catch(describeError);
      if (amiss !== undefined) problems.push({ name, message: `It has not gone back yet. ${amiss}` });
    };
    await Promise.all([...this.#touched].map(restore));
    return { ...outcome, name: culprit.instance.name, putBack, problems };
  }
}

function describeError(error: unknown): string {
  return error instanceof Failure && error.remedy ? `${error.message} ${error.remedy}` : messageOf(error);
}
