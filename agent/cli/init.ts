import { InvalidArgumentError, type Command } from 'commander';
import type { InitRequest } from '../workstation/init/init.ts';
import { ARCHITECTURES, type Architecture } from '../workstation/release/architectures.ts';
import { collect, onceUnquoted } from './options/common.ts';
import { parseBucket, parseProject, parseResourceId } from './options/image.ts';
import { addSignerOptions, signersOf, type SignerOptions } from './options/signer.ts';
import { EXIT, say } from './output/exit.ts';

interface InitOptions extends Omit<InitRequest, 'signers' | 'key'>, SignerOptions {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
}

export function addInitCommand(program: Command): void {
  const command = program
    .command('init')
    .description(
      'Make what a project lacks for a gated VM, and write the configuration. Run again, it does only what is missing.',
    )
    .option('--image <image>', 'the image to run; a tag is resolved to its digest')
    .option('--port <port>', 'a port to serve on, such as 80:8080; repeatable', collect)
    .option('--config <file>', 'the configuration to write, or to complete (default: bootgate.yaml)')
    .option('--project <id>', "the project (default: the configuration's, or gcloud's)", parseProject)
    .option('--attestor <name>', 'an existing attestor to trust, instead of making one; repeatable', collect)
    .option('--passphrase-file <file>', "a private --key's passphrase (default: BOOTGATE_KEY_PASSPHRASE, or a prompt)")
    .option('--service-account <account>', 'the account that VMs run as (default: bootgate-IMAGE)')
    .option('--bucket <name>', 'where the release is kept (default: PROJECT-bootgate)', parseBucket)
    .option('--location <name>', 'where a new key and bucket are kept (default: global and US)', parseResourceId)
    .option('--arch <name>', "the VMs' processor, x64 or arm64; repeatable (default: x64)", collectArchitecture)
    .option('--dry-run', 'print the plan, and change nothing')
    .option('--yes', 'carry the plan out without asking')
    .action(init);
  addSignerOptions(command, {
    description:
      "a cosign public key: a file, or gcpkms://...; or else the attestor's key, instead of making one: " +
      'a private key file, or projects/.../cryptoKeyVersions/N',
    parse: onceUnquoted,
  });
}

function collectArchitecture(text: string, earlier: Architecture[] = []): Architecture[] {
  const arch = ARCHITECTURES.find((each) => each === text);
  if (arch === undefined) throw new InvalidArgumentError(`Expected ${ARCHITECTURES.join(' or ')}.`);
  return [...earlier, arch];
}

async function init(options: InitOptions): Promise<void> {
  const { planInit } = await import('../workstation/init/init.ts');
  const { runSteps } = await import('../workstation/init/project.ts');
  const { confirmPlan, showPlan, terminalOperator } = await import('./output/plan.ts');
  const { isCosignKey } = await import('../workstation/init/signers.ts');
  const operator = terminalOperator();
  const request = (await isCosignKey(options))
    ? { ...options, ...signersOf(options), key: undefined }
    : { ...options, ...signersOf({ ...options, key: undefined }) };
  const { project, steps, next } = await planInit(request, operator);
  if (steps.length === 0) say(`The project ${project} lacks nothing.`);
  else showPlan(project, steps);
  if (options.dryRun) return;
  if (steps.length > 0 && !options.yes && !(await confirmPlan())) {
    process.exitCode = EXIT.denied;
    return;
  }
  await runSteps(steps, operator.report);
  say('');
  say('Next:');
  for (const command of next) say(`  ${command}`);
}
