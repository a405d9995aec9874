/** The flags that name one signer. Each is the setting of the same name, so the configuration's schema checks them. */
import { InvalidArgumentError, type Command } from 'commander';
import type { SignerSettings } from '../../config/signer-settings.ts';

export interface SignerOptions extends Omit<SignerSettings, 'annotations'> {
  readonly annotation?: Record<string, string>;
}

/** A second value would quietly take the place of the first. */
function once(value: string, earlier: string | undefined): string {
  if (earlier === undefined) return value;
  throw new InvalidArgumentError('The flags name one signer. List several under signers, in a file for --config.');
}

function addAnnotation(pair: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined || value === undefined) throw new InvalidArgumentError('Write NAME=VALUE, such as env=prod.');
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError('That name is given twice. Remove one.');
  return { ...earlier, [name]: value };
}

/** `key` is for a command whose --key takes other keys too. */
export function addSignerOptions(
  command: Command,
  key = { description: 'a cosign public key: a file, or gcpkms://...', parse: once },
): Command {
  return command
    .optionsGroup('One signer, instead of the configured signers:')
    .option('--key <key>', key.description, key.parse)
    .option('--github <owner/repo>', 'the repository whose GitHub Actions run signed the image', once)
    .option('--workflow <file>', 'with --github: release.yml, or OWNER/REPO/.github/workflows/FILE', once)
    .option('--ref <ref>', 'with --github: what the run was for, such as refs/heads/main', once)
    .option('--issuer <url>', "a keyless signer's OpenID provider", once)
    .option('--ca <file>', 'your own certificate authority, in PEM', once)
    .option('--subject <name>', 'with --issuer or --ca: the e-mail address or URI in the certificate', once)
    .option('--annotation <name=value>', 'what the signature must carry; repeatable', addAnnotation)
    .option('--trust-root <root>', 'a file, as from "gh attestation trusted-root", or a configured name', once);
}

/** The setting that the flags amount to. Empty if none is given. */
export function signersOf(options: SignerOptions): { signers?: SignerSettings[] } {
  const { key, github, workflow, ref, issuer, ca, subject, annotation: annotations, trustRoot } = options;
  const all = Object.entries({ key, github, workflow, ref, issuer, ca, subject, annotations, trustRoot });
  const given = all.filter(([, value]) => value !== undefined);
  return given.length === 0 ? {} : { signers: [Object.fromEntries(given)] };
}
