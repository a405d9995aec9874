/** Finds and reads Sigstore trust roots. A file's content goes into the policy, so a change to it is a new policy. */
import { InvalidInput } from '../base/errors.ts';
import { readTextFile } from '../base/input/files.ts';
import { parseDocuments, type Located } from '../base/input/yaml.ts';
import { isRecord, tryParseJson } from '../base/json.ts';
import { printable } from '../base/text.ts';
import { isLoopback } from '../clients/http.ts';
import type { TrustRoot } from '../trust/policy/model.ts';
import { trustRootsIn } from '../trust/policy/readers/index.ts';
import { findTrustRoot, isTufRoot, readTrustRootResource } from '../trust/policy/readers/sigstore/trust-root.ts';
import { readTrustRoot } from '../trust/signature/sigstore/trust-root.ts';
import type { TrustRootSettings, TrustSettings } from './trust-settings.ts';

export interface KnownRoots extends Pick<TrustSettings, 'sigstore'> {
  /** The TrustRoot documents of all entries of `policy`. */
  readonly trustRoots: readonly Located[];
}

/** The configuration's own comes first. As in a cluster, a document counts only where it is named. */
export async function findRoot(wanted: string | undefined, known: KnownRoots): Promise<TrustRoot | undefined> {
  const name = wanted ?? 'default';
  const root = configuredRoot(name, known);
  if (root === undefined) return wanted === undefined ? undefined : findTrustRoot(wanted, known.trustRoots, isLoopback);
  const { file, mirror = '', tufRoot } = root;
  if (file !== undefined) return readRootText(await readTextFile(file), printable(file), name);
  return { kind: 'tuf', mirror: { url: mirror, tufRoot: tufRoot && (await readTufRoot(tufRoot)) } };
}

export function configuredRoot(
  name: string,
  { sigstore }: Pick<KnownRoots, 'sigstore'>,
): TrustRootSettings | undefined {
  return Object.entries(sigstore?.trustRoots ?? {}).find(([given]) => given === name)?.[1];
}

/** A trusted_root.json, one on each line as `gh attestation trusted-root` prints them, or a TrustRoot resource. */
export function readRootText(text: string, origin: string, name?: string): TrustRoot {
  if (countResources(text) > 0) return readResource(parseDocuments(text, origin), origin, name);
  const lines = text.split('\n').map((line, index) => ({ place: `${origin}, line ${index + 1},`, line: line.trim() }));
  const filled = lines.filter(({ line }) => line !== '');
  if (filled.length < 2 || !isRecord(tryParseJson(filled[0]?.line ?? '')))
    return { kind: 'file', document: readJson(text, origin) };
  return { kind: 'lines', documents: filled.map(({ line, place }) => readJson(line, place)) };
}

export function countResources(text: string): number {
  return text.match(/\bkind"?:\s*["']?TrustRoot\b/g)?.length ?? 0;
}

function readJson(text: string, origin: string): unknown {
  const document = tryParseJson(text);
  try {
    readTrustRoot(document);
    return document;
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    throw new InvalidInput(`${origin} is not a Sigstore trusted_root.json: ${error.message}.`);
  }
}

function readResource(documents: readonly Located[], origin: string, name: string | undefined): TrustRoot {
  const resources = trustRootsIn(documents);
  const [only, second] = resources;
  if (only && !second) return readTrustRootResource(only, isLoopback);
  const named = name === undefined ? undefined : findTrustRoot(name, resources, isLoopback);
  if (named) return named;
  throw new InvalidInput(
    `${origin} holds ${resources.length} TrustRoot resources. Keep one, or list the file in sigstore.trustRoots under its name.`,
  );
}

async function readTufRoot(path: string): Promise<string> {
  const text = await readTextFile(path);
  if (isTufRoot(text)) return text;
  throw new InvalidInput(`${printable(path)} is not the root.json of a TUF repository.`);
}
