/** The options with which `deploy` and `ls` choose VMs. */
import { InvalidArgumentError, type Command } from 'commander';
import type { WorkstationOptions } from '../../workstation/fleet/open.ts';
import type { Selection } from '../../workstation/fleet/selection.ts';

export interface FleetOptions extends WorkstationOptions {
  readonly label?: Selection['labels'];
  readonly zone?: string;
  readonly group?: string;
}

export function addFleetOptions(command: Command): Command {
  return command
    .option('--label <key=value>', 'only VMs with this label; repeatable, and all must fit', parseLabels)
    .option('--group <name>', 'only the VMs of this managed instance group')
    .option('--zone <zone>', 'only VMs in this zone (default: every zone)', parseZone)
    .option('--project <id>', "the VMs' project (default: vm.project in bootgate.yaml, or gcloud's)")
    .option('--config <file>', "take the project, and this workstation's endpoints and registries, from this file");
}

export function toSelection(names: readonly string[], { label = [], zone, group }: FleetOptions): Selection {
  return { names, labels: label, zone, group };
}

function parseLabels(text: string, earlier: Selection['labels'] = []): Selection['labels'] {
  const labels = text.split(',').map((each) => {
    const [, key, value] =
      /^([\p{Ll}\p{Lo}][\p{Ll}\p{Lo}\p{N}_-]*)(?:=([\p{Ll}\p{Lo}\p{N}_-]*))?$/u.exec(each.trim()) ?? [];
    if (key === undefined) throw new InvalidArgumentError('Write KEY=VALUE or KEY, in lower case, such as env=prod.');
    return { key, value };
  });
  return [...earlier, ...labels];
}

function parseZone(text: string): string {
  if (/^[a-z][a-z0-9]*(?:-[a-z0-9]+){2,}$/.test(text)) return text;
  throw new InvalidArgumentError('Name a zone, such as us-central1-a.');
}
