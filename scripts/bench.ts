// `npm run bench [-- PART...]` prints the tables of docs/performance.md. `faults --seed N` tells one history in full.
import { execFileSync } from 'node:child_process';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { whyNoHost } from '../test/disposable-host/harness/rootfs.ts';
import { progress, REPOSITORY } from './build/workspace.ts';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seed: { type: 'string' }, isolated: { type: 'boolean' } },
});

/** These run the executable, and gcloud, in namespaces of their own, with nothing but loopback. */
const ISOLATED: Record<string, () => Promise<void>> = {
  verify: async () => (await import('./bench/verify.ts')).measureVerify(),
  scale: async () => (await import('./bench/scale.ts')).measureScale(),
  polls: async () => (await import('./bench/polls.ts')).measurePolls(),
  scans: async () => (await import('./bench/scans.ts')).measureScans(),
};
const SIMULATED: Record<string, () => Promise<void>> = {
  fleet: async () => (await import('./bench/fleet.ts')).measureFleets(),
  deploy: async () => (await import('./bench/deploy.ts')).measureDeploys(),
  faults: async () => (await import('./bench/faults.ts')).playHistories(values.seed),
};
const PARTS: Record<string, () => Promise<void>> = {
  ...ISOLATED,
  rest: async () => (await import('./bench/host.ts')).measureRest(),
  guard: async () => (await import('./bench/guard.ts')).measureGuard(),
  starts: async () => (await import('./bench/host.ts')).measureStarts(),
  rollouts: async () => (await import('./bench/rollouts.ts')).measureRollouts(),
  reboot: async () => (await import('./bench/reboot.ts')).measureReboot(),
  ...SIMULATED,
};

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

async function runParts(names: readonly string[]): Promise<void> {
  const unknown = names.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown !== undefined) refuse(`There is no part "${unknown}". Choose from: ${Object.keys(PARTS).join(', ')}.`);
  const obstacle = names.every((name) => name in SIMULATED) ? undefined : whyNoHost();
  if (obstacle !== undefined)
    refuse(`Only fleet, deploy and faults can run here. The rest cannot, because ${obstacle}.`);

  const gibibytes = Math.round(totalmem() / 2 ** 30);
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, ${gibibytes} GiB, Node.js ${process.version}`);
  if (names.some((name) => name in ISOLATED))
    execFileSync(process.execPath, ['scripts/build.ts'], { cwd: REPOSITORY, stdio: ['ignore', 2, 2] });
  for (const name of names) {
    progress(`Measuring: ${name}`);
    const isolate = ['--net', '--mount', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
    const again = [process.execPath, import.meta.filename, '--isolated', name];
    if (name in ISOLATED) execFileSync('unshare', [...isolate, ...again], { stdio: 'inherit' });
    else await PARTS[name]?.();
  }
}

if (values.isolated) await ISOLATED[positionals[0] ?? '']?.();
else await runParts(positionals.length > 0 ? positionals : Object.keys(PARTS));
