import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Clock } from '../../base/clock.ts';
import { canonicalJson } from '../../base/json.ts';
import { GUARD } from '../../base/limits.ts';
import { Wakeup } from '../../base/wakeup.ts';
import { ChangeLog, failureEvent, type Log } from '../gate/events.ts';
import { removeDurably, writeAtomically } from '../host/files.ts';
import type { GuardSettings, SharedFiles } from './shared-files.ts';

export interface Attachment {
  attach(): Promise<void>;
  detach(): Promise<void>;
}

export interface SwitchParts {
  readonly attachment: Attachment;
  readonly sharedFiles: SharedFiles;
  readonly stateFolder: string;
  readonly configFile: string | undefined;
  readonly clock: Clock;
  readonly log: Log;
}

/** Applies the `guard` setting in a loop of its own, so that a slow dockerd holds nothing else up. */
export class GuardSwitch {
  readonly #parts: SwitchParts;
  /** There from before the first change to the host until after the last is undone, reboots included. */
  readonly #marker: string;
  readonly #changes: ChangeLog;
  readonly #news = new Wakeup();
  #isWanted: boolean;
  #logFormat: GuardSettings['logFormat'];
  #audit: GuardSettings['audit'];
  /** Undefined while the host may be in between. */
  #isOn: boolean | undefined;

  constructor(parts: SwitchParts) {
    this.#parts = parts;
    this.#marker = join(parts.stateFolder, 'guard-on');
    this.#changes = new ChangeLog(parts.log);
    // Until a valid configuration says otherwise, the last one holds.
    this.#isWanted = existsSync(this.#marker);
    this.#isOn = this.#isWanted ? undefined : false;
  }

  set(isWanted: boolean, logFormat = this.#logFormat, config: GuardSettings['audit'] = this.#audit): void {
    const audit = config && { auditLog: config.auditLog, endpoints: config.endpoints };
    if (canonicalJson([isWanted, logFormat, audit]) === canonicalJson([this.#isWanted, this.#logFormat, this.#audit]))
      return;
    this.#audit = audit;
    this.#isWanted = isWanted;
    this.#logFormat = logFormat;
    this.#news.wake();
  }

  /** Never rejects. */
  async run(stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const news = this.#news.signal;
      const isWanted = this.#isWanted;
      await this.#apply(isWanted).catch((error: unknown) => {
        this.#changes.say('guard', failureEvent('guard.failed', error, { guard: isWanted }));
      });
      await this.#parts.clock.sleep(GUARD.retryMs, stop, news);
    }
  }

  async #apply(isWanted: boolean): Promise<void> {
    const { attachment, sharedFiles, configFile } = this.#parts;
    if (isWanted) {
      // A new agent that finds the configuration invalid must not end the auditing.
      const audit = this.#audit ?? sharedFiles.readSettings().audit;
      sharedFiles.writeSettings({ configFile, logFormat: this.#logFormat, audit });
    }
    if (isWanted === this.#isOn) return;
    this.#isOn = undefined;
    if (isWanted) {
      if (!existsSync(this.#marker)) writeAtomically(this.#marker, '');
      await attachment.attach();
      this.#changes.say('guard', { event: 'guard.on', level: 'info', message: 'Docker is guarded.' });
    } else {
      await attachment.detach();
      removeDurably(this.#marker);
      this.#changes.say('guard', { event: 'guard.off', level: 'info', message: 'Docker is no longer guarded.' });
    }
    this.#isOn = isWanted;
  }
}
