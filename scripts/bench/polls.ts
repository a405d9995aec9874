/** The waiting daemon's memory over 100,000 polls. */
import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startSandbox } from '../../test/sandbox/index.ts';
import { createAttestor, IMAGE } from '../../test/support/index.ts';
import { V8_OPTIONS } from '../build/executable.ts';
import { EXECUTABLE, median, printTable, residentMegabytesOf, scratchFolder } from './figures.ts';

const POLLS = 100_000;
const STAGES = 5;
/** The shortest pause that can be configured would make this take hours. The executable takes no preload, so the bundle runs. */
const NO_SHORT_PAUSES = `const real = setTimeout;
globalThis.setTimeout = (wake, ms, ...rest) => real(wake, ms <= 100 ? 0 : ms, ...rest);`;
/** This process has a mount namespace of its own, in which the daemon gets empty folders, and finds no Docker. */
const ON_EMPTY_FOLDERS = 'mount -t tmpfs none /run && mount -t tmpfs none /var/lib && exec "$@"';

export async function measurePolls(): Promise<void> {
  const sandbox = await startSandbox();
  const { name } = await createAttestor(sandbox, 'qa');
  const config = {
    image: IMAGE,
    attestors: [name],
    polling: { initial: '100ms', max: '100ms' },
    endpoints: sandbox.endpoints,
  };
  await sandbox.setMetadata({ 'bootgate-config': JSON.stringify(config) });
  const preload = join(scratchFolder(), 'preload.cjs');
  writeFileSync(preload, NO_SHORT_PAUSES);
  const command = [process.execPath, ...V8_OPTIONS, '--require', preload, `${EXECUTABLE}.cjs`, 'run'];
  const env = { PATH: process.env['PATH'], ...sandbox.env };
  const daemon = spawn('sh', ['-c', ON_EMPTY_FOLDERS, 'sh', ...command], { env, stdio: ['ignore', 'ignore', 2] });

  const stages: number[][] = Array.from({ length: STAGES }, () => []);
  for (let polls = 0; polls < POLLS;) {
    await sleep(1000);
    stages[Math.floor((polls * STAGES) / POLLS)]?.push(residentMegabytesOf(daemon.pid));
    polls += (await sandbox.requests('/occurrences')).length;
    await sandbox.clearRequests();
  }
  daemon.kill('SIGKILL');
  await sandbox.close();

  const medians = stages.map(median);
  const heads = medians.map((_median, stage) => `To ${(((stage + 1) * POLLS) / STAGES).toLocaleString('en-US')}`);
  printTable(['Polls', ...heads], [['Resident (MB)', ...medians]]);
}
