import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../config/schema.ts';
import { ChangeLog, failureEvent, type Log } from '../gate/events.ts';
import { removeDurably, writeAtomically } from './files.ts';
import type { Firewall } from './network/firewall.ts';

/** Applies the `ssh` setting, and leaves word for cloud-init to close the port early in the next boot. */
export class SshSwitch {
  readonly #firewall: Firewall;
  readonly #marker: string;
  readonly #changes: ChangeLog;
  #applied: Config['ssh'] | undefined;

  constructor(firewall: Firewall, stateFolder: string, log: Log) {
    this.#firewall = firewall;
    this.#marker = join(stateFolder, 'ssh-blocked');
    this.#changes = new ChangeLog(log);
  }

  /** Never rejects. After a failure, the next call tries again. */
  async set(mode: Config['ssh']): Promise<void> {
    if (mode === this.#applied) return;
    try {
      const wasBlocked = existsSync(this.#marker);
      await this.#firewall.setSsh(mode);
      if (mode === 'block')
        this.#changes.say('ssh', { event: 'ssh.blocked', level: 'info', message: 'Port 22 is closed.' });
      else if (wasBlocked)
        this.#changes.say('ssh', { event: 'ssh.allowed', level: 'info', message: 'Port 22 is open again.' });
      if (mode === 'allow') removeDurably(this.#marker);
      else if (!wasBlocked) writeAtomically(this.#marker, '');
      this.#applied = mode;
    } catch (error) {
      this.#changes.say('failure', failureEvent('ssh.failed', error, { ssh: mode }));
    }
  }
}
