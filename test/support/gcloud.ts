// The real gcloud against a sandbox, in a network namespace that has nothing but loopback.
import { spawnSync } from 'node:child_process';
import type { TestContext } from 'vitest';
import type { Sandbox } from '../sandbox/index.ts';
import { needsProgram, skipLoudly, tempFolder, testSandbox } from './fixtures.ts';
import { gcloudEnvironment } from './gcloud-environment.ts';
import { run } from './run.ts';

export interface GcloudSandbox {
  sandbox: Sandbox;
  /** Pass this to `runBootgate`, since the sandbox can be reached only from its namespace. */
  launcher: string[];
  /** Returns standard output, and throws if gcloud fails. */
  gcloud: (...args: string[]) => Promise<string>;
}

const LOOPBACK_UP = ['sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];

/** The first way needs root; the second needs unprivileged user namespaces. */
const WAYS = [
  { create: ['--net', ...LOOPBACK_UP], enter: ['--net'] },
  {
    create: ['--user', '--map-root-user', '--net', ...LOOPBACK_UP],
    enter: ['--user', '--preserve-credentials', '--net'],
  },
];

export async function gcloudSandbox(context: TestContext): Promise<GcloudSandbox> {
  needsProgram(context, 'gcloud');
  const way = WAYS.find(({ create }) => spawnSync('unshare', [...create, 'true']).status === 0);
  if (!way) {
    const why = 'gcloud runs only in a network namespace, which needs unshare, ip, and root or user namespaces.';
    if (process.env.CI === 'true') throw new Error(why);
    skipLoudly(context, why);
  }

  const sandbox = await testSandbox({ launcher: ['unshare', ...way.create] });
  const launcher = ['nsenter', `--target=${sandbox.pid}`, ...way.enter];
  const env = await gcloudEnvironment(sandbox, tempFolder());

  async function gcloud(...args: string[]): Promise<string> {
    const { code, stdout, stderr } = await run(['gcloud', ...args], { env, launcher, signal: context.signal });
    if (code !== 0) throw new Error(`gcloud ${args.join(' ')} exited with status ${code}:\n${stderr}`);
    return stdout;
  }

  return { sandbox, launcher, gcloud };
}
