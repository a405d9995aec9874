/** Validates a sealed file before it, and the files that it names, are in their places on the OEM partition. */
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';
import { readTextFile } from '../config/files.ts';
import { configWarnings, loadSealedFile } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { SEALED_FILE } from '../config/sealed.ts';
import { InvalidInput } from '../errors.ts';
import { formatPath } from '../input/validate.ts';
import { parseDocument, parseDocuments, type Located } from '../input/yaml.ts';
import { isRecord } from '../json.ts';
import { printable, quote } from '../text.ts';
import { writeFiles } from './folder.ts';
import { namedFiles } from './named-files.ts';
import { overrideWarnings } from './overrides.ts';

/** The folder beside the sealed file that `--include` fills. */
export const INCLUDES = 'files';
const BAKED_INCLUDES = `${posix.dirname(SEALED_FILE)}/${INCLUDES}/`;

export interface SealedSource {
  readonly text: string;
  readonly origin: string;
  /** Where the included files are for now. */
  readonly includes: string;
}

export interface SealedFacts {
  readonly closesSsh: boolean;
  /** If metadata may lift the block, sshd must be there to answer. */
  readonly mayAllowSsh: boolean;
  readonly warnings: readonly string[];
}

export async function checkSealedFile(source: SealedSource): Promise<SealedFacts> {
  const document = parseDocument(source.text, printable(source.origin));
  const config = await loadInStandIn(source, await readNamedFiles(document, source.includes));
  const listed = isRecord(document.value) ? document.value['allowOverride'] : undefined;
  const overridable = Array.isArray(listed) ? listed.map((name) => String(name).trim()) : [];
  const mayAllowSsh = config.ssh === 'allow' || overridable.includes('ssh');

  const warnings = configWarnings(config).map(({ message }) => message);
  if (mayAllowSsh) {
    warnings.push(
      'sshd and the guest agent stay on, so whoever may log in as an administrator is root, above the gate.',
    );
  }
  warnings.push(...overrideWarnings(overridable));
  return { closesSsh: config.ssh === 'block', mayAllowSsh, warnings };
}

/** The text of each named file, by its path among the included ones. A file anywhere else could change after baking. */
async function readNamedFiles(document: Located, includes: string, depth = 0): Promise<Record<string, string>> {
  const texts: Record<string, string> = {};
  for (const { name, at, isPolicy } of namedFiles(document.value)) {
    const refusal = (why: string): InvalidInput =>
      new InvalidInput(`${document.locate(at)}: ${formatPath(at)}: ${quote(name)} ${why}`);
    if (!name.startsWith(BAKED_INCLUDES) || posix.normalize(name) !== name) {
      const place = quote(BAKED_INCLUDES + posix.basename(name));
      throw refusal(`is outside the sealed partition. Bring it with --include, and name it as ${place}.`);
    }
    const path = name.slice(BAKED_INCLUDES.length);
    const found = await stat(join(includes, path)).catch(() => undefined);
    if (!found?.isFile()) throw refusal('is not among the included files. Bring it with --include.');
    const text = await readTextFile(join(includes, path));
    texts[path] = text;
    for (const inner of isPolicy && depth === 0 ? parseDocuments(text, printable(name)) : []) {
      Object.assign(texts, await readNamedFiles(inner, includes, depth + 1));
    }
  }
  return texts;
}

/** Runs the agent's own loader on copies that name each other, and puts the real names back into what it says. */
async function loadInStandIn({ text, origin }: SealedSource, named: Record<string, string>): Promise<Config> {
  const folder = await mkdtemp(join(tmpdir(), 'bootgate-sealed-'));
  const [sealedCopy, includesCopy] = [join(folder, 'sealed.yaml'), `${folder}/${INCLUDES}/`];
  const redirect = (original: string): string => original.replaceAll(BAKED_INCLUDES, () => includesCopy);
  try {
    const copies = Object.entries(named).map(([path, content]) => [`${INCLUDES}/${path}`, redirect(content)] as const);
    await writeFiles(folder, { 'sealed.yaml': redirect(text), ...Object.fromEntries(copies) });
    return (await loadSealedFile(sealedCopy)).config;
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    const message = error.message.replaceAll(includesCopy, BAKED_INCLUDES);
    throw new InvalidInput(message.replaceAll(sealedCopy, () => printable(origin)));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
