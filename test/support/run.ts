import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

export interface RunOptions {
  /** Added to a bare environment: the caller's credentials and proxies never reach the command. */
  env?: Record<string, string>;
  input?: string | Uint8Array;
  cwd?: string;
  /** A command that execs its arguments, to run inside a namespace. */
  launcher?: string[];
  /** Ends the command with SIGTERM. */
  signal?: AbortSignal;
}

export interface RunResult {
  /** Null if a signal ended the command. */
  code: number | null;
  stdout: string;
  stderr: string;
}

const MAIN = fileURLToPath(new URL('../../agent/main.ts', import.meta.url));

/** Stripping types is most of a command's start. Node keys the cache by each file's content. */
const CODE_CACHE = fileURLToPath(new URL('../../node_modules/.cache/node', import.meta.url));

// Nothing listens on port 1, so a test that forgets its sandbox cannot reach a real metadata server.
const BARE_ENV = { PATH: process.env.PATH, HOME: '/nonexistent', GCE_METADATA_HOST: '127.0.0.1:1' };

export async function run(command: string[], options: RunOptions = {}): Promise<RunResult> {
  const [file = '', ...args] = [...(options.launcher ?? []), ...command];
  const child = spawn(file, args, { cwd: options.cwd, env: { ...BARE_ENV, ...options.env } });
  options.signal?.addEventListener('abort', () => child.kill());
  // A command may exit without reading its input.
  child.stdin.on('error', () => undefined).end(options.input);
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { code: child.exitCode, stdout, stderr };
}

/** Runs bootgate from its sources. */
export function runBootgate(args: string[], options: RunOptions = {}): Promise<RunResult> {
  return run([process.execPath, MAIN, ...args], {
    ...options,
    env: { NODE_COMPILE_CACHE: CODE_CACHE, ...options.env },
  });
}

export function isInstalled(command: string): boolean {
  return spawnSync('sh', ['-c', 'command -v "$1"', 'sh', command]).status === 0;
}
