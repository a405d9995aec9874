/** Runs the host's programs, never through a shell. */
import { execFile } from 'node:child_process';
import { codeOf, Failure } from '../../base/errors.ts';
import { HOST } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';

export interface Exit {
  readonly code: number;
  readonly stdout: string;
}

export interface CommandOptions {
  readonly timeoutMs?: number;
  /** The exit codes that are answers rather than failures. */
  readonly accept?: readonly number[];
  /** For its standard input. */
  readonly input?: string;
}

interface HostOptions extends CommandOptions {
  /** With a name, only one runs at a time, and its output is in that unit's journal. */
  readonly unit?: string;
}

export type RunCommand = (program: string, args: readonly string[], options?: CommandOptions) => Promise<Exit>;

export const runCommand: RunCommand = (program, args, options = {}) =>
  execute(program, args, [program, ...args], options);

/** `shown` is the command that a failure names. */
function execute(
  program: string,
  args: readonly string[],
  shown: readonly string[],
  options: CommandOptions,
): Promise<Exit> {
  const { timeoutMs = HOST.commandMs, accept = [0] } = options;
  return new Promise((resolve, reject) => {
    // A program that ignored a gentler signal would hold the gate for ever.
    const child = execFile(
      program,
      args,
      { timeout: timeoutMs, killSignal: 'SIGKILL', env: { ...process.env, LC_ALL: 'C' } },
      (error, stdout, stderr) => {
        const code = error === null ? 0 : error.code;
        if (typeof code === 'number' && accept.includes(code)) return resolve({ code, stdout });
        const output = quote((stderr || stdout).trim());
        const outcome = error?.killed
          ? 'did not finish in time'
          : `failed with status ${code ?? error?.signal}: ${output}`;
        const message =
          codeOf(error) === 'ENOENT' ? `${quote(program)} is not installed.` : `${quote(shown.join(' '))} ${outcome}.`;
        reject(new Failure('command-failed', message, { cause: error }));
      },
    );
    // A program that ends without reading it is reported by its exit status.
    if (options.input !== undefined) child.stdin?.on('error', () => undefined).end(options.input);
  });
}

/**
 * Has systemd run a program as a unit of its own: in the host's mount namespace, with the rights that
 * bootgate.service gives up, and to its end even if the agent dies. systemd expands "$" in `args`.
 */
export async function runOnHost(program: string, args: readonly string[], options: HostOptions = {}): Promise<void> {
  const { timeoutMs, accept = [0], unit } = options;
  const output = unit === undefined ? '--pipe' : `--unit=${unit}`;
  // Judged by systemd, since systemd-run's own failures have status 1 too.
  const flags = ['--quiet', '--wait', output, '--collect', `--property=SuccessExitStatus=${accept.join(' ')}`];
  await execute('systemd-run', [...flags, '--', program, ...args], [program, ...args], { timeoutMs });
}
