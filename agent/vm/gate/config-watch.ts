/** Follows the configuration's sources, and tells the gate of every change. */
import { pauseMs } from '../../base/backoff.ts';
import type { Clock } from '../../base/clock.ts';
import { InvalidInput, messageOf, toFailure } from '../../base/errors.ts';
import { canonicalJson } from '../../base/json.ts';
import { GATE } from '../../base/limits.ts';
import type { Attributes } from '../../clients/metadata-server.ts';
import type { Settings } from '../../config/load.ts';
import type { Warn, Warning } from '../../trust/policy/model.ts';
import { ChangeLog, failureEvent, type Log } from './events.ts';
import type { Gate } from './gate.ts';

export interface WatchParts {
  readonly gate: Pick<Gate, 'configure' | 'suspend' | 'checkNow'>;
  readonly clock: Clock;
  readonly log: Log;
  /** Given `since`, waits for a change first. Absent when a file replaces metadata. */
  readonly readMetadata?: (signal: AbortSignal, since?: string) => Promise<{ attributes: Attributes; etag: string }>;
  readonly load: (attributes: Attributes | undefined, warn: Warn) => Promise<Settings>;
  /** Applies the settings that are not the gate's own, after every read. Undefined is no usable configuration. */
  readonly apply: (settings: Settings | undefined) => Promise<void>;
}

export class ConfigWatch {
  readonly #parts: WatchParts;
  readonly #changes: ChangeLog;
  #warned: readonly string[] = [];

  constructor(parts: WatchParts) {
    this.#parts = parts;
    this.#changes = new ChangeLog(parts.log);
  }

  async run(stop: AbortSignal): Promise<void> {
    const { clock, readMetadata } = this.#parts;
    if (readMetadata) return this.#followMetadata(readMetadata, stop);
    while (!stop.aborted) {
      await this.#reload(undefined);
      await clock.sleep(GATE.configFileWatchMs, stop);
    }
  }

  /** The long poll also returns unchanged once a minute, which is when the files that metadata names are read again. */
  async #followMetadata(read: NonNullable<WatchParts['readMetadata']>, stop: AbortSignal): Promise<void> {
    const { gate, clock, log, apply } = this.#parts;
    let last: Awaited<ReturnType<typeof read>> | undefined;
    let failures = 0;
    while (!stop.aborted) {
      const askedAtMs = clock.uptimeMs();
      try {
        const snapshot = await read(stop, failures > 0 ? undefined : last?.etag);
        const hasChanged = canonicalJson(snapshot.attributes) !== canonicalJson(last?.attributes ?? null);
        last = snapshot;
        failures = 0;
        if (this.#changes.forget('metadata'))
          log({ event: 'metadata.restored', level: 'info', message: 'Metadata can be read again.' });
        await this.#reload(snapshot.attributes, hasChanged);
        // A server that never holds the request open must not be asked in a tight loop.
        if (!hasChanged) await clock.sleep(GATE.configFileWatchMs - (clock.uptimeMs() - askedAtMs), stop);
      } catch (error) {
        if (stop.aborted) return;
        // What was read last stays in force: an error never means that a key is not set.
        if (last === undefined) gate.suspend({ isInvalid: false, message: messageOf(error) });
        this.#changes.say('metadata', { ...failureEvent('metadata.unavailable', error), level: 'warn' }, '');
        if (last === undefined) await apply(undefined);
        await clock.sleep(pauseMs(++failures, GATE.metadataPolling, toFailure(error).retryAfterMs ?? 0, clock), stop);
      }
    }
  }

  async #reload(attributes: Attributes | undefined, hasChanged = false): Promise<void> {
    const { gate, load, apply } = this.#parts;
    let settings: Settings | undefined;
    const warnings: Warning[] = [];
    try {
      settings = await load(attributes, (warning) => warnings.push(warning));
    } catch (error) {
      const problem = error instanceof InvalidInput ? error.message : toFailure(error).message;
      const message = `The configuration is invalid. Nothing new starts until it is corrected. ${problem}`;
      this.#changes.say('config', { event: 'config.invalid', level: 'error', message });
      gate.suspend({ isInvalid: true, message: problem });
    }
    // `apply` sets the log's format before its first pause, and the gate must not wait for the rest.
    const applied = apply(settings);
    if (settings) {
      this.#changes.forget('config');
      gate.configure(settings);
    }
    if (hasChanged) gate.checkNow();
    this.#warn(warnings);
    await applied;
  }

  #warn(warnings: readonly Warning[]): void {
    for (const warning of warnings.filter(({ message }) => !this.#warned.includes(message))) this.#parts.log(warning);
    this.#warned = warnings.map(({ message }) => message);
  }
}
