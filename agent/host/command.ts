/** Runs the host's programs, never through a shell. */
import { execFile } from 'node:child_process';
import { codeOf, Failure } from '../errors.ts';
import { HOST } from '../limits.ts';
import { quote } from '../text.ts';

export interface Exit {
  readonly code: number;
  readonly stdout: string;
}

export interface CommandOptions {
  readonly timeoutMs?: number;
  /** The exit codes that are answers rather than failures. */
  readonly accept?: readonly number[];
}

export type RunCommand = (program: string, args: readonly string[], options?: CommandOptions) => Promise<Exit>;

export const runCommand: RunCommand = (program, args, { timeoutMs = HOST.commandMs, accept = [0] } = {}) =>
  new Promise((resolve, reject) => {
    execFile(program, args, { timeout: timeoutMs, env: { ...process.env, LC_ALL: 'C' } }, (error, stdout, stderr) => {
      const code = error === null ? 0 : error.code;
      if (typeof code === 'number' && accept.includes(code)) return resolve({ code, stdout });
      const output = quote((stderr || stdout).trim());
      const outcome = error?.killed
        ? 'did not finish in time'
        : `failed with status ${code ?? error?.signal}: ${output}`;
      const cause = codeOf(error) === 'ENOENT' ? 'is not installed' : outcome;
      reject(new Failure('command-failed', `${quote([program, ...args].join(' '))} ${cause}.`, { cause: error }));
    });
  });
