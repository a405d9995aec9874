/** A model of a VM's gate, behind the real code that publishes its status. */
import type { Clock } from '../../../agent/base/clock.ts';
import { toMs } from '../../../agent/base/input/duration.ts';
import { GuestAttributes } from '../../../agent/vm/daemon/guest-attributes.ts';
import type { Status } from '../../../agent/vm/gate/status.ts';

type Values = Record<string, string>;

/** What becomes of a release that is wanted. `crashes` does so near the end of its trial. */
export type Fate = 'serves' | 'finishes' | 'denied' | 'undecided' | 'crashes' | 'invalid';

export interface AgentOptions {
  /** By image. The rest serve. */
  fates?: Record<string, Fate>;
  /** As the first release, which publishes no deploy id, trial or containers. */
  isOld?: boolean;
  skewMs?: number;
  /** The configuration of a sealed VM. */
  sealed?: object;
}

interface Config {
  image?: string;
  containers?: Record<string, { image: string }>;
  rolloutWindow?: string;
}

const NEW_FIELDS = ['deploy', 'sealed', 'onTrial', 'containers'];
const START_MS = 5000;

const withoutTag = (image: string): string => image.replace(/:[\w.-]+@/, '@');
const isSame = (a?: Values, b?: Values): boolean => JSON.stringify(a) === JSON.stringify(b);

export class ModelAgent {
  /** By container. */
  running: Values | undefined;
  readonly #options: AgentOptions;
  readonly #clock: Clock;
  readonly #attributes: GuestAttributes;
  readonly #dead = new AbortController();
  #round = new AbortController();
  #wanted: Values | undefined;
  #lastGood: Values | undefined;
  #lastError: Status['lastError'] = null;

  constructor(options: AgentOptions, clock: Clock, write: (key: string, value: string) => Promise<void>) {
    this.#options = options;
    this.#clock = clock;
    const asOld = (value: string): string =>
      JSON.stringify(JSON.parse(value), (key, item: unknown) => (NEW_FIELDS.includes(key) ? undefined : item));
    const publish = (key: string, value: string): Promise<void> => write(key, options.isOld ? asOld(value) : value);
    this.#attributes = new GuestAttributes(publish, clock, () => undefined);
    void this.#attributes.run(this.#dead.signal);
  }

  die(): void {
    this.#dead.abort();
    this.#round.abort();
  }

  read(metadata: Values): void {
    if (this.#dead.signal.aborted) return;
    const note = JSON.parse(metadata['pending-bootgate-deploy'] ?? '{}') as { id?: string };
    this.#attributes.describe({ deploy: note.id ?? null, sealed: this.#options.sealed !== undefined });
    const config = (this.#options.sealed ?? JSON.parse(metadata['bootgate-config'] ?? '{}')) as Config;
    const wanted: Values = { main: withoutTag(metadata['bootgate-image'] ?? config.image ?? '') };
    for (const [name, { image }] of Object.entries(config.containers ?? {}))
      wanted[name] = withoutTag(metadata[`bootgate-image-${name}`] ?? image);
    if (isSame(wanted, this.#wanted)) return;
    this.#wanted = wanted;
    this.#round.abort();
    this.#round = new AbortController();
    void this.#rollOut(wanted, toMs(config.rolloutWindow ?? '1m'), this.#round.signal);
  }

  async #rollOut(wanted: Values, windowMs: number, signal: AbortSignal): Promise<void> {
    const outlasts = (ms: number): Promise<boolean> => this.#clock.sleep(ms, signal).then(() => !signal.aborted);
    const odd = Object.values(wanted).find((image) => this.#options.fates?.[image]);
    const fate = this.#options.fates?.[odd ?? ''] ?? 'serves';
    if (fate === 'invalid') return this.#say('invalid-config', 'The configuration is invalid: no such key.');
    if (fate === 'denied' || fate === 'undecided') return this.#say('rolling-out', 'Waiting for qa.', fate);
    if (!isSame(wanted, this.running) || !isSame(wanted, this.#lastGood)) {
      this.#say('rolling-out', 'Pulling.');
      if (!(await outlasts(START_MS))) return;
      this.running = wanted;
      if (fate === 'finishes') return this.#say('finished', 'The job has finished.');
      this.#say('running', 'Running.', 'admitted', true);
      if (!(await outlasts(fate === 'crashes' ? windowMs - 1000 : windowMs))) return;
    }
    if (fate !== 'crashes') {
      this.#lastGood = wanted;
      return this.#say('running', 'Running.');
    }
    this.#lastError = { at: '', reason: 'release-failed', message: `${odd} failed: it exited with status 7.` };
    if (this.#lastGood === undefined) return this.#say('running', 'Running.', 'admitted', true);
    this.running = this.#lastGood;
    this.#say('rolled-back', 'It failed after its start.');
  }

  #say(state: Status['state'], summary: string, verdict = 'admitted', onTrial = false): void {
    const release = (images: Values, own: string): object => ({
      image: images['main'],
      verdict: own,
      checks: [],
      containers: Object.entries(images).map(([name, image]) => ({ name, image, verdict: own })),
    });
    const role = isSame(this.running, this.#wanted) ? 'wanted' : 'last-good';
    this.#attributes.publish({
      state,
      summary,
      ready: this.running !== undefined && state !== 'finished',
      wanted: state === 'invalid-config' ? null : release(this.#wanted ?? {}, verdict),
      running: this.running ? { ...release(this.running, 'admitted'), role, phase: 'running', onTrial } : null,
      lastError: this.#lastError,
    } as Status);
  }
}
