import type { Command } from 'commander';
import { addFleetOptions, toSelection, type FleetOptions } from './options/fleet.ts';
import { complain, EXIT } from './output/exit.ts';
import { formatFleet, formatFleetJson } from './output/fleet.ts';

export function addLsCommand(program: Command): void {
  const command = program
    .command('ls')
    .description('Show the VMs that run bootgate: their state, their digests, and what they wait for.')
    .argument('[names...]', 'only these VMs');
  addFleetOptions(command).option('--json', 'print the list as JSON').action(list);
}

async function list(names: string[], options: FleetOptions & { readonly json?: boolean }): Promise<void> {
  const { openWorkstation } = await import('../workstation/fleet/open.ts');
  const { listFleet } = await import('../workstation/fleet/list.ts');
  const { describeSelection } = await import('../workstation/fleet/selection.ts');
  const { compute } = await openWorkstation(options);
  const selection = toSelection(names, options);
  const vms = await listFleet(compute, selection);
  if (options.json) console.log(formatFleetJson(vms));
  else if (vms.length > 0) console.log(formatFleet(vms));
  else complain(`No VM ${describeSelection(compute, selection)} runs bootgate.`);
  if (vms.some(({ state }) => state === 'unreadable')) process.exitCode = EXIT.undecided;
}
