/** `ls` and `deploy` on 1,000 stand-in VMs: what they ask of Compute Engine, and how long they take in virtual time. */
import { startSandbox } from '../../test/sandbox/index.ts';
import { Fleet, NEW, numbered } from '../../test/support/fleet/index.ts';
import { printTable } from './figures.ts';

const VMS = 1000;
const QUOTA = 1500;

interface Case {
  readonly title: string;
  /** Whether the image crashes on the VM that gets it last. */
  readonly failsLast?: boolean;
  /** Returns how many VMs it has dealt with. */
  readonly run: (fleet: Fleet) => Promise<number | undefined>;
}

const CASES: readonly Case[] = [
  { title: '`ls`', run: async (fleet) => (await fleet.list()).length },
  { title: '`deploy`', run: async (fleet) => (await fleet.deploy(NEW)).passed.length },
  {
    title: '`deploy --wave 100%`',
    run: async (fleet) => (await fleet.deploy(NEW, { wave: { percent: 100 } })).passed.length,
  },
  {
    title: '`deploy`, halted by the last VM',
    failsLast: true,
    run: async (fleet) => (await fleet.deploy(NEW)).halt?.putBack.length,
  },
];

async function measure({ title, failsLast, run }: Case): Promise<(string | number)[]> {
  const sandbox = await startSandbox();
  Object.assign(process.env, sandbox.env);
  const fleet = await Fleet.open(sandbox);
  await fleet.add(numbered(VMS - 1));
  await fleet.add([`web-${VMS}`], { fates: failsLast ? { [NEW]: 'crashes' } : {} });
  const startedAtMs = fleet.time.ms;
  const vms = await run(fleet);
  if (vms !== VMS) throw new Error(`${title} dealt with ${vms} VMs, and not ${VMS}.`);
  const { requests, peak, refused } = await sandbox.computeUsage();
  await sandbox.close();
  return [title, (fleet.time.ms - startedAtMs) / 1000, requests, peak, QUOTA, refused];
}

export async function measureDeploys(): Promise<void> {
  const rows: (string | number)[][] = [];
  for (const each of CASES) rows.push(await measure(each));
  printTable(['Command', 'Time (s)', 'Requests', 'Most of one group in a minute', 'Its quota', 'Refused'], rows);
}
