/** Turns each entry of `signers` into a rule. What its files hold goes into the rule, so a change is a new policy. */
import { resolve } from 'node:path';
import { InvalidInput } from '../base/errors.ts';
import { readTextFile } from '../base/input/files.ts';
import { formatPath } from '../base/input/validate.ts';
import type { Located, Path } from '../base/input/yaml.ts';
import { SIGSTORE } from '../base/limits.ts';
import { printable, quote, shorten } from '../base/text.ts';
import type { Rule, SigstoreRule, TrustRoot } from '../trust/policy/model.ts';
import { refuse } from '../trust/policy/readers/reader.ts';
import { checkPublicKeys, toCertificates, toKmsName } from '../trust/policy/readers/sigstore/values.ts';
import type { Identity } from '../trust/signature/sigstore/identity.ts';
import type { PolicyOrigin } from './policies.ts';
import { repositoryIn, workflowIn, type SignerSettings } from './signer-settings.ts';
import { findRoot, readRootText, type KnownRoots } from './trust-roots.ts';

/** GitHub's own action attests where an image came from, and makes no plain signature. */
const PROVENANCE = ['https://slsa.dev/provenance/v1', 'https://slsa.dev/provenance/v0.2'];

type SignerOrigin = PolicyOrigin & KnownRoots;

export async function readSigners(signers: readonly SignerSettings[], origin: SignerOrigin): Promise<Rule[]> {
  const rules: Rule[] = [];
  for (const [index, written] of signers.entries()) {
    const { key, github, subject, annotations = {} } = written;
    const name = github ?? subject ?? (key === undefined || isInline(key) ? `number ${index + 1}` : key);
    rules.push({
      kind: 'sigstore',
      name: `signer ${printable(shorten(name, SIGSTORE.identityLength))}`,
      signer: await toSigner(written, ['signers', index], origin),
      ...(Object.keys(annotations).length > 0 && { annotations }),
      ...(github !== undefined && { orPredicateTypes: PROVENANCE }),
    });
  }
  return rules;
}

async function toSigner(written: SignerSettings, path: Path, origin: SignerOrigin): Promise<SigstoreRule['signer']> {
  const { key, ca, trustRoot } = written;
  const reading = <Result>(setting: keyof SignerSettings, read: () => Promise<Result>): Promise<Result> =>
    placing(origin.settings, [...path, setting], read);
  if (key !== undefined) return { keys: [await reading('key', () => readKey(key, origin.folderOf('signers')))] };

  const identities = [toIdentity(written)];
  const readRoot = (): Promise<TrustRoot> => reading('trustRoot', () => rootFor(trustRoot, origin));
  if (ca === undefined) return { identities, root: await readRoot(), followsRoot: true };
  const certificates = await reading('ca', async () => readCa(await textOf(ca, origin.folderOf('signers'))));
  if (trustRoot === undefined) return { identities, certificates };
  return { identities, certificates, root: await readRoot(), followsRoot: true, ignoresSct: true };
}

function toIdentity({ github, workflow, ref, issuer, subject = '' }: SignerSettings): Identity {
  if (github !== undefined)
    return { github: repositoryIn(github), workflow: workflow ? workflowIn(workflow, github) : undefined, ref };
  return issuer === undefined ? { name: subject } : { issuer: { equals: issuer }, subject: { equals: subject } };
}

async function readKey(key: string, folder: string): Promise<{ pem: string } | { kms: string }> {
  if (isKeyUri(key)) return { kms: toKmsName(key, 'here') };
  const pem = await textOf(key, folder);
  checkSignerKeys(pem);
  return { pem };
}

export function checkSignerKeys(pem: string): void {
  refusePrivateKey(pem, 'cosign.pub');
  checkPublicKeys(pem);
}

export function readCa(pem: string): string[] {
  refusePrivateKey(pem, 'the certificates alone');
  return toCertificates(pem);
}

function refusePrivateKey(pem: string, instead: string): void {
  if (pem.includes('PRIVATE KEY-----'))
    throw new InvalidInput(`this holds a private key, which must stay with the signer. Give ${instead} instead.`);
}

async function rootFor(written: string | undefined, origin: SignerOrigin): Promise<TrustRoot> {
  const known = await findRoot(written, origin);
  if (known) return known;
  if (written === undefined || written === 'default') return { kind: 'tuf' };
  if (isInline(written)) return readRootText(written, 'its text');
  if (isRootFile(written)) return readRootText(await textOf(written, origin.folderOf('signers')), printable(written));
  throw new InvalidInput(
    `there is no ${quote(written)} under sigstore.trustRoots, and no TrustRoot of that name. Add one, or name a file.`,
  );
}

export function isKeyUri(key: string): boolean {
  return /^[a-z][a-z0-9]+:\/\//.test(key);
}

export function isRootFile(trustRoot: string): boolean {
  return /[/\\]|\.(?:jsonl?|ya?ml)$/.test(trustRoot);
}

export function isInline(textOrFile: string): boolean {
  return /-----BEGIN|\n|^\{/.test(textOrFile);
}

export async function textOf(textOrFile: string, folder: string): Promise<string> {
  return isInline(textOrFile) ? textOrFile : readTextFile(resolve(folder, textOrFile));
}

/** Puts the line and the setting before a complaint that lacks them. */
export async function placing<Result>(settings: Located, path: Path, read: () => Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof InvalidInput) || error.message.includes(formatPath(path))) throw error;
    refuse(settings, path, error.message);
  }
}
