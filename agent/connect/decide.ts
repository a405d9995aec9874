/** One decision for a command, with or without waiting for an admission. */
import pRetry from 'p-retry';
import { pauseMs } from '../base/backoff.ts';
import { withDeadline } from '../base/clock.ts';
import { Failure } from '../base/errors.ts';
import { pinnedName, type PinnedImage } from '../base/image-names/reference.ts';
import { DECISION, HTTP } from '../base/limits.ts';
import { systemClock as clock } from '../base/system-clock.ts';
import type { Credentials } from '../clients/google/credentials.ts';
import type { Layer } from '../config/layers.ts';
import { loadSettings, type Settings } from '../config/load.ts';
import { isSet, mainContainer } from '../config/containers.ts';
import { configSchema, type Config } from '../config/schema.ts';
import { obstacles, undecided } from '../trust/policy/check.ts';
import { evaluate, type Decision, type Progress } from '../trust/policy/evaluate.ts';
import { isNotice, type Notice, type Warn } from '../trust/policy/model.ts';
import { findCredentials } from './clients.ts';
import { findSources } from './config-sources.ts';
import { admissionReviewOf, combine, decideEach, findMain, namedChecks, type Findings } from '../config/decide-each.ts';
import type { GivenScans } from './given-scans.ts';
import { connectLookups, pinAll, type Lookups } from './lookups.ts';
import type { LoginOptions } from './registry-logins.ts';

export type { Findings };

export interface ContainerReport extends Pick<Decision, 'verdict' | 'checks'> {
  readonly name: string;
  readonly image: string;
}

/** A decision, as a command shows it. The verdict is the worst of all; `image` and `checks` are the main container's. */
export interface Report extends Pick<Decision, 'verdict' | 'checks' | 'notices'> {
  /** Null when not even the configuration could be read. */
  readonly image: string | null;
  /** Only where `containers` is configured. */
  readonly containers?: readonly ContainerReport[];
}

export interface DecideOptions extends LoginOptions {
  readonly credentials?: Credentials;
  /** How long to keep checking for an admission. */
  readonly waitMs?: number;
  /** Told what stands in the way, each time that changes. */
  readonly onWaiting?: (obstacles: string) => void;
  /** Judged instead of the stored findings of their images. */
  readonly scans?: GivenScans;
  /** The image is to run with settings other than the configured ones, so those must not speak for it. */
  readonly isByHand?: boolean;
  /** A stricter reading of each decision. The wait goes on until that admits. */
  readonly restrict?: (decision: Decision) => Findings;
}

export type LoadSettings = (signal: AbortSignal, warn: Warn) => Promise<Settings>;

/** The file if one is given, or else this VM's metadata, with `flags` over it. */
export function configuredSettings(file: string | undefined, flags: Layer, hasReports = false): LoadSettings {
  return async (signal, warn) => loadSettings({ ...(await findSources(file, flags, signal)), hasReports }, warn);
}

class NotAdmitted extends Error {}

type ImageReport = Omit<ContainerReport, 'name'> & Findings;

interface Known {
  readonly image: PinnedImage;
  readonly progress: Progress;
}

/** Keeps what earlier attempts have learnt, so that later ones ask only for what is missing. */
class Attempts {
  settings: Settings | undefined;
  #lookups: Lookups | undefined;
  /** By the image as it is configured. */
  readonly #known = new Map<string, Known>();
  /** What the policy's readers said. The other warnings are not about the decision. */
  readonly #notices: Notice[] = [];
  readonly #load: LoadSettings;
  readonly #options: DecideOptions;

  constructor(load: LoadSettings, options: DecideOptions) {
    this.#load = load;
    this.#options = options;
  }

  async next(signal: AbortSignal): Promise<Report & { retryAfterMs: number }> {
    try {
      const warn: Warn = (warning) => void this.#notices.push(...[warning].filter(isNotice));
      this.settings ??= await this.#load(signal, warn);
    } catch (error) {
      return { ...toUndecided('configuration', error), image: null, notices: this.#notices };
    }
    const { settings } = this;
    const { scans } = this.#options;
    try {
      if (scans) await this.#bind(scans, settings.config, signal);
    } catch (error) {
      return { ...toUndecided('image', error), image: mainContainer(settings.config).image, notices: this.#notices };
    }
    const all = await decideEach(settings.config, (image) => this.#decideOn(image, settings, signal));
    const { image, checks } = findMain(settings.config, all);
    const { verdict, retryAfterMs, ...whole } = combine(all);
    scans?.requireRead(whole.checks, verdict === 'admitted');
    const notices = [...this.#notices, ...whole.notices, ...(scans?.notices ?? [])];
    const containers = isSet(settings.config) ? all : undefined;
    return { verdict, image, checks, notices, retryAfterMs, containers };
  }

  #connect(config: Config): Lookups {
    this.#lookups ??= connectLookups(
      config,
      this.#options.credentials ?? findCredentials(),
      HTTP.retries,
      this.#options,
    );
    return this.#lookups;
  }

  async #pin(configured: string, config: Config, signal: AbortSignal): Promise<Known> {
    const known = this.#known.get(configured) ?? {
      image: await this.#connect(config).pin(configured, signal),
      progress: new Map(),
    };
    this.#known.set(configured, known);
    return known;
  }

  async #bind(scans: GivenScans, config: Config, signal: AbortSignal): Promise<void> {
    const known = await decideEach(config, (configured) => this.#pin(configured, config, signal));
    await scans.bind(
      known.map(({ image }) => image),
      this.#connect(config).evidence.open(signal),
    );
  }

  async #decideOn(configured: string, { config, policy }: Settings, signal: AbortSignal): Promise<ImageReport> {
    try {
      const known = await this.#pin(configured, config, signal);
      const stored = this.#connect(config).evidence.open(signal);
      const evidence = this.#options.scans?.evidenceFor(known.image, stored) ?? stored;
      const pin = async (image: string): Promise<PinnedImage> => (await this.#pin(image, config, signal)).image;
      const admissionReview = this.#options.isByHand ? undefined : admissionReviewOf(policy, () => pinAll(config, pin));
      const decision = await evaluate({ policy, ...known, admissionReview, evidence, now: clock.now() });
      return { ...(this.#options.restrict?.(decision) ?? decision), image: pinnedName(known.image) };
    } catch (error) {
      return { ...toUndecided('image', error), image: configured };
    }
  }
}

function toUndecided(name: string, error: unknown): Findings {
  if (!(error instanceof Failure)) throw error;
  const checks = [{ name, ...undecided(error) }];
  return { verdict: 'undecided', checks, notices: [], retryAfterMs: error.retryAfterMs ?? 0 };
}

export function decide(load: LoadSettings, options: DecideOptions = {}): Promise<Report> {
  const { waitMs = 0, onWaiting } = options;
  const attempts = new Attempts(load, options);
  const endsAt = clock.uptimeMs() + waitMs;
  let lastAwaited = '';
  const attempt = async (attemptNumber: number): Promise<Report> => {
    const report = await withDeadline(clock, DECISION.deadlineMs, undefined, (signal) => attempts.next(signal));
    const leftMs = endsAt - clock.uptimeMs();
    if (report.verdict === 'admitted' || leftMs <= 0) return report;

    const awaited = obstacles(report.containers ? namedChecks(report.containers) : report.checks)
      .map(({ name, reason }) => `${name} (${reason})`)
      .join(', ');
    if (awaited !== lastAwaited) onWaiting?.(awaited);
    lastAwaited = awaited;
    const { polling } = attempts.settings?.config ?? configSchema.parse({});
    await clock.sleep(Math.min(leftMs, pauseMs(attemptNumber, polling, report.retryAfterMs, clock)));
    throw new NotAdmitted();
  };
  return pRetry(attempt, {
    retries: Infinity,
    minTimeout: 0,
    shouldRetry: ({ error }) => error instanceof NotAdmitted,
  });
}
