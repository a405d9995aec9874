/** Reads an entry of `sigstore.trustRoots`. A file's content goes into the policy, so a change to it is a new policy. */
import { InvalidInput } from '../base/errors.ts';
import { readTextFile } from '../base/input/files.ts';
import { tryParseJson } from '../base/json.ts';
import { printable } from '../base/text.ts';
import type { TrustRoot } from '../trust/policy/model.ts';
import { isTufRoot } from '../trust/policy/readers/sigstore/trust-root.ts';
import { readTrustRoot } from '../trust/signature/sigstore/trust-root.ts';
import type { TrustRootSettings } from './trust-settings.ts';

export async function loadTrustRoot({ file, mirror = '', tufRoot }: TrustRootSettings): Promise<TrustRoot> {
  if (file !== undefined) return { kind: 'file', document: await readRootFile(file) };
  return { kind: 'tuf', mirror: { url: mirror, tufRoot: tufRoot && (await readTufRoot(tufRoot)) } };
}

async function readRootFile(path: string): Promise<unknown> {
  const document = tryParseJson(await readTextFile(path));
  try {
    readTrustRoot(document);
    return document;
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    throw new InvalidInput(`${printable(path)} is not a Sigstore trusted_root.json: ${error.message}.`);
  }
}

async function readTufRoot(path: string): Promise<string> {
  const text = await readTextFile(path);
  if (isTufRoot(text)) return text;
  throw new InvalidInput(`${printable(path)} is not the root.json of a TUF repository.`);
}
