// Someone who has run `gcloud auth login`, with a project that has nothing in it yet. Commands run in this process.
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { onTestFinished, vi } from 'vitest';
import { parse } from 'yaml';
import { systemClock } from '../../../agent/base/system-clock.ts';
import { addAttestCommand } from '../../../agent/cli/attest.ts';
import { addCreateCommand } from '../../../agent/cli/create.ts';
import { addLsCommand } from '../../../agent/cli/ls.ts';
import { addInitCommand } from '../../../agent/cli/init.ts';
import { reportError } from '../../../agent/cli/output/exit.ts';
import { addVerifyCommand } from '../../../agent/cli/verify.ts';
import { PROJECT } from '../../sandbox/index.ts';
import { tempFolder, testSandbox } from '../../support/fixtures.ts';
import type { RunResult } from '../../support/run.ts';
import { scriptedGcloud } from '../../support/scripted-gcloud.ts';

// The real archive takes seconds to make, and the test on the disposable host uses it.
vi.mock('../../../agent/workstation/release/archive.ts', () => ({
  makeRelease: async (arch: string) => {
    const bytes = Buffer.from(arch);
    return { name: `${arch}.tar.gz`, bytes, sha256: createHash('sha256').update(bytes).digest('hex') };
  },
}));

export const IMAGE = `us-docker.pkg.dev/${PROJECT}/apps/web@sha256:${'5e'.repeat(32)}`;
export const ACCOUNT = `bootgate-web@${PROJECT}.iam.gserviceaccount.com`;
export const ATTESTOR = `projects/${PROJECT}/attestors/bootgate`;
export const REPOSITORY = `projects/${PROJECT}/locations/us/repositories/apps`;

const APIS = [
  'binaryauthorization',
  'containeranalysis',
  'artifactregistry',
  'cloudkms',
  'secretmanager',
  'logging',
  'storage',
  'compute',
  'iam',
  'serviceusage',
  'cloudresourcemanager',
];

async function runHere(args: string[]): Promise<RunResult> {
  const result: RunResult = { code: 0, stdout: '', stderr: '' };
  const spies = [
    vi.spyOn(console, 'log').mockImplementation((line) => void (result.stdout += `${line}\n`)),
    vi.spyOn(process.stdout, 'write').mockImplementation((text) => Boolean((result.stdout += String(text)))),
    vi.spyOn(process.stderr, 'write').mockImplementation((text) => Boolean((result.stderr += String(text)))),
  ];
  const program = new Command('bootgate').exitOverride();
  for (const add of [addInitCommand, addCreateCommand, addAttestCommand, addVerifyCommand, addLsCommand]) add(program);
  try {
    await program.parseAsync(args, { from: 'user' });
    result.code = Number(process.exitCode ?? 0);
  } catch (error) {
    result.code = error instanceof CommanderError ? 2 : reportError(error);
  }
  process.exitCode = undefined;
  for (const spy of spies) spy.mockRestore();
  return result;
}

/** Pauses take no time, and count as if they had. A deadline, which has a signal, keeps its length. */
function skipPauses(): void {
  const sleep = systemClock.sleep.bind(systemClock);
  let nowMs = 0;
  const spies = [
    vi.spyOn(systemClock, 'uptimeMs').mockImplementation(() => nowMs),
    vi
      .spyOn(systemClock, 'sleep')
      .mockImplementation(async (ms, ...signals) => (signals.length > 0 ? sleep(ms, ...signals) : void (nowMs += ms))),
  ];
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
}

export async function atDesk({ isEmpty = true } = {}) {
  const sandbox = await testSandbox();
  if (isEmpty) await sandbox.disableApis(2);
  const gcloud = scriptedGcloud();
  const overrides = Object.fromEntries(APIS.map((api) => [api, `${sandbox.url}/`]));
  gcloud.answer('config', {
    core: { account: 'ana@example.com', project: PROJECT },
    api_endpoint_overrides: overrides,
  });
  gcloud.answer('auth', await sandbox.operatorToken());
  writeFileSync(join(gcloud.folder, 'credentials.db'), '');
  const [folder, before] = [tempFolder(), process.cwd()];
  process.chdir(folder);
  onTestFinished(() => process.chdir(before));
  skipPauses();

  return {
    sandbox,
    gcloud,
    bootgate: (...args: string[]) => runHere(args),
    init: (...flags: string[]) => runHere(['init', '--image', IMAGE, '--yes', ...flags]),
    write: (name: string, content: string | object) =>
      writeFileSync(
        join(folder, name),
        typeof content === 'string' || content instanceof Uint8Array ? content : JSON.stringify(content),
      ),
    config: () => parse(readFileSync(join(folder, 'bootgate.yaml'), 'utf8')),
    /** The requests so far that asked for a change. */
    writes: async () =>
      (await sandbox.requests()).filter(({ method, path }) => method !== 'GET' && !path.endsWith(':getIamPolicy')),
  };
}

export type Desk = Awaited<ReturnType<typeof atDesk>>;

/** The words of the printed command that begins so, without `bootgate`. */
export function printed({ stdout }: RunResult, command: string): string[] {
  return new RegExp(`^ +bootgate (${command} .*)$`, 'm').exec(stdout)![1]!.split(' ');
}
