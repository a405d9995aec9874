/** Keeps systemd told: ready, alive, and what the daemon waits for. It does nothing where systemd is not listening. */
import notify from 'systemd-notify';
import { messageOf } from '../../base/errors.ts';
import { HOST } from '../../base/limits.ts';
import { printable, shorten } from '../../base/text.ts';
import { ChangeLog, type Log } from '../gate/events.ts';
import { runCommand } from '../host/command.ts';

export class Notifier {
  readonly #changes: ChangeLog;
  readonly #isListening = Boolean(process.env['NOTIFY_SOCKET']);
  #wanted = '';
  #sent = '';
  #isSending = false;

  constructor(log: Log) {
    this.#changes = new ChangeLog(log);
  }

  async ready(): Promise<void> {
    if (!this.#isListening) return;
    await this.#attempt(notify({ ready: true }));
    const watchdogMs = Number(process.env['WATCHDOG_USEC']) / 1000;
    // The package cannot send this one. A third of the time leaves room for one lost ping.
    if (watchdogMs > 0)
      setInterval(() => void this.#attempt(runCommand('systemd-notify', ['WATCHDOG=1'])), watchdogMs / 3).unref();
  }

  status(text: string): void {
    // A line break would start another assignment.
    this.#wanted = printable(shorten(text.replaceAll('\n', ' '), HOST.statusLineLength));
    if (this.#isListening && !this.#isSending) void this.#sendLatest();
  }

  /** One at a time, so that an older line never overtakes a newer one. */
  async #sendLatest(): Promise<void> {
    this.#isSending = true;
    while (this.#sent !== this.#wanted) {
      this.#sent = this.#wanted;
      await this.#attempt(notify({ status: this.#sent }));
    }
    this.#isSending = false;
  }

  async #attempt(sending: Promise<unknown>): Promise<void> {
    await sending.catch((error: unknown) => {
      const message = `systemd cannot be notified (${messageOf(error)}). "bootgate status" still shows the state.`;
      this.#changes.say('notify', { event: 'systemd.notify-failed', level: 'warn', message }, '');
    });
  }
}
