import { Option, type Command } from 'commander';
import { toMs } from '../base/input/duration.ts';
import { CREATE } from '../base/limits.ts';
import type { CreateRequest } from '../workstation/create/plan.ts';
import { collect, parseDuration } from './options/common.ts';
import { parseRelease, parseSha256 } from './options/release.ts';

interface CreateOptions extends CreateRequest {
  readonly wait?: number;
  readonly yes?: boolean;
}

export function addCreateCommand(program: Command): void {
  const command = program
    .command('create')
    .description('Make a gated VM with gcloud, and follow it until it serves. Every other flag is passed on to gcloud.')
    .usage('NAME [options] [flags of "gcloud compute instances create"]')
    .argument('<name...>', 'the name of the VM')
    .allowUnknownOption()
    .option('--config <file>', 'the configuration (default: bootgate.yaml, if it is there)')
    .option('--attestor <name>', 'an attestor, instead of the configured ones; repeatable', collect)
    .option('--port <port>', 'a port to serve on, instead of the configured ones; repeatable', collect)
    .option('--template', 'make an instance template instead')
    .option('--release <url>', 'a release that you have uploaded; the roles are then yours to grant too', parseRelease)
    .option('--sha256 <hex>', 'its checksum', parseSha256)
    .option('--no-firewall', 'offer no firewall rule')
    .option(
      '--wait <duration>',
      'how long to follow the VM; 0s does not (default: 10m and its rolloutWindow)',
      parseDuration,
    )
    .option('--dry-run', 'print the gcloud command and the configuration, and change nothing')
    .option('--yes', 'make what the project lacks, and open the declared ports to the internet, without asking')
    .optionsGroup('As for create-with-container:')
    .option('--container-image <image>', 'the image; a tag is resolved to its digest')
    .option('--container-command <program>', "replaces the image's entrypoint")
    .option('--container-arg <argument>', 'one argument; repeatable', collect)
    .option('--container-env <pairs>', 'KEY=VALUE,...; repeatable', collect)
    .option('--container-env-file <file>', 'lines of KEY=VALUE')
    .option('--container-mount-host-path <mount>', 'host-path=P,mount-path=P[,mode=ro]; repeatable', collect)
    .option('--container-mount-tmpfs <mount>', 'mount-path=P; repeatable', collect)
    .option('--container-mount-disk <mount>', 'mount-path=P[,name=N][,partition=N][,mode=ro]; repeatable', collect)
    .addOption(
      new Option('--container-restart-policy <policy>', 'when it is started again')
        .choices(['always', 'on-failure', 'never'])
        .argParser(toRestartPolicy),
    )
    .action(create);
  for (const setting of ['privileged', 'stdin', 'tty']) {
    command.option(`--container-${setting}`, `sets container.${setting}`);
    command.addOption(new Option(`--no-container-${setting}`).hideHelp());
  }
}

/** gcloud takes ON_FAILURE too. */
function toRestartPolicy(text: string): string {
  return text.toLowerCase().replace('_', '-');
}

async function create(words: string[], options: CreateOptions): Promise<void> {
  const { planCreate } = await import('../workstation/create/plan.ts');
  const { terminalOperator } = await import('./output/plan.ts');
  const { carryOut, showDryRun } = await import('./output/create.ts');
  const operator = terminalOperator();
  const plan = await planCreate(words, options, operator);
  if (options.dryRun) return showDryRun(plan);
  const { yes = false, wait: waitMs = CREATE.waitMs + toMs(plan.config.rolloutWindow) } = options;
  const isQuiet = words.includes('--quiet') || words.includes('-q');
  process.exitCode = await carryOut(plan, { yes, isQuiet, waitMs }, operator);
}
