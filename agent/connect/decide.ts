/** One decision for a command, with or without waiting for an admission. */
import pRetry from 'p-retry';
import type { Layer } from '../config/layers.ts';
import { loadSettings, type Settings } from '../config/load.ts';
import { configSchema } from '../config/schema.ts';
import { Failure } from '../base/errors.ts';
import { pauseMs } from '../base/backoff.ts';
import { withDeadline } from '../base/clock.ts';
import type { Trust } from '../vm/gate/trust.ts';
import { systemClock as clock } from '../base/system-clock.ts';
import { pinnedName, type PinnedImage } from '../base/image-names/reference.ts';
import { DECISION, HTTP } from '../base/limits.ts';
import { obstacles, undecided } from '../trust/policy/check.ts';
import { evaluate, type Decision, type Progress } from '../trust/policy/evaluate.ts';
import { complain } from '../cli/output/exit.ts';
import { onMerits, type Findings } from '../workstation/attest/without-waivers.ts';
import type { Report } from '../cli/output/report.ts';
import { connectTrust } from './lookups.ts';
import { findCredentials, findSources } from './clients.ts';

export interface Request {
  readonly file: string | undefined;
  readonly flags: Layer;
  readonly waitMs: number;
}

class NotAdmitted extends Error {}

/** Keeps what earlier attempts have learnt, so that later ones ask only for what is missing. */
class Inquiry {
  settings: Settings | undefined;
  #trust: Trust | undefined;
  #image: PinnedImage | undefined;
  readonly #progress: Progress = new Map();
  readonly #load: (signal: AbortSignal) => Promise<Settings>;
  readonly #view: (decision: Decision) => Findings;

  constructor(load: (signal: AbortSignal) => Promise<Settings>, view: (decision: Decision) => Findings) {
    this.#load = load;
    this.#view = view;
  }

  async attempt(signal: AbortSignal): Promise<Report & { retryAfterMs: number }> {
    try {
      const { config, policy } = (this.settings ??= await this.#load(signal));
      const trust = (this.#trust ??= connectTrust(config, findCredentials(), HTTP.retries));
      const image = (this.#image ??= await trust.pin(config.image, signal));
      const evidence = trust.evidence.open(signal);
      const decision = await evaluate({ policy, image, evidence, now: clock.now(), progress: this.#progress });
      return { ...this.#view(decision), image: pinnedName(image) };
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      const checks = [{ name: this.settings ? 'image' : 'configuration', ...undecided(error) }];
      const image = this.settings?.config.image ?? null;
      return { verdict: 'undecided', image, checks, notices: [], retryAfterMs: error.retryAfterMs ?? 0 };
    }
  }
}

export function decide({ file, flags, waitMs }: Request): Promise<Report> {
  const load = async (signal: AbortSignal): Promise<Settings> => loadSettings(await findSources(file, flags, signal));
  return pursue(new Inquiry(load, (decision) => decision), waitMs);
}

/** Admits only what needs no dry run, warn mode, break-glass or failing open, and waits for nothing less. */
export function decideOnMerits(settings: Settings, waitMs: number): Promise<Report> {
  return pursue(new Inquiry(async () => settings, onMerits), waitMs);
}

async function pursue(inquiry: Inquiry, waitMs: number): Promise<Report> {
  const endsAt = clock.uptimeMs() + waitMs;
  let lastNews = '';
  const attempt = async (attemptNumber: number): Promise<Report> => {
    const report = await withDeadline(clock, DECISION.deadlineMs, undefined, (signal) => inquiry.attempt(signal));
    const leftMs = endsAt - clock.uptimeMs();
    if (report.verdict === 'admitted' || leftMs <= 0) return report;

    const news = obstacles(report.checks)
      .map(({ name, reason }) => `${name} (${reason})`)
      .join(', ');
    if (news !== lastNews) complain(`Waiting for ${news}.`);
    lastNews = news;
    const { polling } = inquiry.settings?.config ?? configSchema.parse({});
    await clock.sleep(Math.min(leftMs, pauseMs(attemptNumber, polling, report.retryAfterMs, clock)));
    throw new NotAdmitted();
  };
  return pRetry(attempt, {
    retries: Infinity,
    minTimeout: 0,
    shouldRetry: ({ error }) => error instanceof NotAdmitted,
  });
}
