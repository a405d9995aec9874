/** Questions for the person at the terminal. They go to standard error, so that output can be redirected. */
import { createInterface } from 'node:readline';
import { isatty } from 'node:tty';
import type { PassphrasePrompt } from '../../workstation/attest/request.ts';
import { complain } from './exit.ts';

export function hasTerminal(): boolean {
  return isatty(0);
}

/** Undefined when the input ends instead. */
export function ask(question: string, { isSecret = false } = {}): Promise<string | undefined> {
  // Raw mode with no output hides what is typed, and is on before the question invites any typing.
  const reader = createInterface({ input: process.stdin, terminal: isSecret, historySize: 0 });
  process.stderr.write(question);
  return new Promise((resolve) => {
    let answer: string | undefined;
    reader.once('line', (line) => {
      answer = line;
      reader.close();
    });
    // Raw mode swallows Ctrl-C, and the shell must still see an interrupted command.
    reader.once('SIGINT', () => {
      reader.close();
      process.kill(process.pid, 'SIGINT');
    });
    reader.once('close', () => {
      if (isSecret || answer === undefined) process.stderr.write('\n');
      resolve(answer);
    });
  });
}

/** Undefined without a terminal. */
export function passphrasePrompt(): PassphrasePrompt | undefined {
  if (!hasTerminal()) return undefined;
  return {
    ask: (keyName) => ask(`Passphrase for ${keyName}: `, { isSecret: true }),
    reject: () => complain('That passphrase is wrong.'),
  };
}
