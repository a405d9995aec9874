import { InvalidArgumentError, type Command } from 'commander';
import { listSome } from '../base/text.ts';
import type { Collected } from '../workstation/collect/collect.ts';
import type { CollectRequest } from '../workstation/collect/destination.ts';
import { addGrafeasOptions } from './options/common.ts';
import { say } from './output/exit.ts';

export function addCollectCommand(program: Command): void {
  const command = program
    .command('collect')
    .description("Store a scanner's report as occurrences, for VMs to judge.")
    .argument('<image>', 'REPOSITORY@sha256:...')
    .requiredOption('--scan <report>', 'the JSON of Trivy, Grype, Amazon ECR or Harbor; - for standard input', once)
    .option('--project <id>', "where it is stored (default: where the --config file's policy looks, or the image's)");
  addGrafeasOptions(command)
    .option('--config <file>', "endpoints, or a VM's whole configuration; metadata is never read")
    .option('--replace', "replace even a newer report, or another scanner's or architecture's")
    .option('--dry-run', 'print what would change, and change nothing')
    .option('--json', 'print the result as JSON')
    .action(async (image: string, options: CollectRequest & { readonly json?: boolean }) => {
      const result = await (await import('../workstation/collect/collect.ts')).collect(image, options);
      if (options.json) console.log(JSON.stringify(result, null, 2));
      else show(result);
    });
}

function show({ image, scanner, project, dryRun, added, changed, removed, unchanged }: Collected): void {
  say(`${dryRun ? 'Would store' : 'Stored'} the ${scanner} report of ${image} in ${project}.`);
  for (const [what, ids] of Object.entries({ added, changed, removed })) {
    say(`  ${ids.length} ${what}${ids.length > 0 ? `: ${listSome(ids)}` : ''}`);
  }
  say(`  ${unchanged} unchanged`);
}

function once(value: string, earlier?: string): string {
  if (earlier !== undefined) throw new InvalidArgumentError('Give it once, and run collect again for the next.');
  return value;
}
