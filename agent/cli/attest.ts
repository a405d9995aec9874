import { InvalidArgumentError, Option, type Command } from 'commander';
import { InvalidInput } from '../base/errors.ts';
import type { AttestRequest } from '../workstation/attest/request.ts';
import { addGrafeasOptions, collect, onceUnquoted, parseDuration, SCAN_HELP } from './options/common.ts';
import { complain } from './output/exit.ts';

type AttestOptions = AttestRequest & { readonly yes?: boolean };

export function addAttestCommand(program: Command): void {
  const format = new Option('--format <format>', 'what the signature covers').choices(['simple', 'dsse', 'jwt']);
  const revoke = new Option('--revoke', "delete the attestor's attestations of the image, instead of signing");
  const command = program
    .command('attest')
    .description('Sign an image for an attestor, check the signature, and store it.')
    .argument('<image>', 'REPOSITORY@sha256:...')
    .requiredOption('--attestor <name>', 'projects/P/attestors/A, or one that is pinned in the --config file', once)
    .option('--key <key>', 'a PKIX or OpenPGP private key file, or a Cloud KMS key version', onceUnquoted)
    .addOption(format.default('simple'))
    .option('--passphrase-file <file>', "the key's passphrase (default: BOOTGATE_KEY_PASSPHRASE, or a prompt)")
    .addOption(new Option('--passphrase <text>').hideHelp().argParser(refusePassphrase))
    .option('--if-policy <policy>', 'sign only if this policy, a resource name or file, is met; repeatable', collect)
    .option('--scan <report>', SCAN_HELP, collect)
    .option(
      '--scope <setting=value>',
      "which of the policy's scoped rules apply, as namespace=prod; repeatable",
      collect,
    )
    .option('--wait <duration>', 'keep checking until the policy is met, for at most this long', parseDuration)
    .option('--project <id>', "where the attestation is stored (default: the project of the attestor's note)");
  addGrafeasOptions(command)
    .option('--config <file>', "endpoints, or a VM's whole configuration; metadata is never read")
    .option('--dry-run', 'print as JSON what would be stored or deleted, and change nothing')
    .addOption(revoke.conflicts(['ifPolicy', 'scan', 'scope', 'wait', 'project']))
    .option('--yes', 'revoke without asking')
    .action(async (image: string, options: AttestOptions) => {
      process.exitCode = await (options.revoke ? runRevoke : runSign)(image, options);
    });
}

async function runSign(image: string, options: AttestOptions): Promise<number> {
  const { sign } = await import('../workstation/attest/sign.ts');
  const { showSigned, terminalOperator } = await import('./output/attest.ts');
  return showSigned(await sign(image, options, terminalOperator()));
}

async function runRevoke(imageText: string, options: AttestOptions): Promise<number> {
  const { parsePinnedImage } = await import('../base/image-names/reference.ts');
  const { planRevocation } = await import('../workstation/attest/revoke.ts');
  const { confirmAndRevoke } = await import('./output/attest.ts');
  const { hasTerminal } = await import('./output/terminal.ts');
  const image = parsePinnedImage(imageText.trim());
  if (!options.yes && !options.dryRun && !hasTerminal()) {
    throw new InvalidInput(
      '--revoke asks before it deletes, and there is no terminal. Add --yes, or --dry-run to look.',
    );
  }
  if (options.key !== undefined) complain('Warning: --revoke ignores --key, and deletes what any key has signed.');
  return confirmAndRevoke(await planRevocation(image, options), image, options);
}

/** `verify` takes several, so a repeat here must not silently drop the first. */
function once(value: string, earlier?: string): string {
  if (earlier !== undefined) throw new InvalidArgumentError('Give it once, and run attest again for the next.');
  return value;
}

/** commander's own error would repeat the argument, and put a secret into a build log. */
function refusePassphrase(): never {
  throw new InvalidInput(
    'A passphrase is never an argument, where others can see it. Use --passphrase-file or BOOTGATE_KEY_PASSPHRASE.',
  );
}
