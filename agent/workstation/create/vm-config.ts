/** The configuration as the VM gets it, which has none of the files that lie beside it here. */
import { dirname, isAbsolute, resolve } from 'node:path';
import { readTextFile, withFileResolver } from '../../base/input/files.ts';
import { parseDocument } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { printable } from '../../base/text.ts';
import { loadSettings, type Settings } from '../../config/load.ts';
import { readCertificateFile } from '../../config/notation.ts';
import { checkFits, pinRego } from '../../config/rego/pin.ts';
import { readStore } from '../../trust/signature/notation/store.ts';
import { toPem } from '../fleet/pin-notation.ts';
import { Draft } from '../init/draft.ts';

export interface VmConfig {
  /** The value of bootgate-config. */
  readonly text: string;
  readonly settings: Settings;
}

type Read = (path: string) => Promise<unknown>;

/** The settings that take a file's content wherever they take its name, and the form that each takes it in. */
const INLINABLE: Readonly<Record<string, Read>> = {
  policy: async (path) => {
    const text = (await readTextFile(path)).trim();
    // One line would be taken for a file's name again.
    return text.includes('\n') ? `${text}\n` : parseDocument(text, printable(path)).value;
  },
  signers: async (path) => `${(await readTextFile(path)).trim()}\n`,
  notation: async (path) => toPem(readStore(await readCertificateFile(path), false)),
};

/** A signer's annotation is compared as it is written, though it spells a file's name. */
const LITERAL = 'annotations';

async function withFilesRead<Result>(work: () => Promise<Result>): Promise<[Result, Set<string>]> {
  const files = new Set<string>();
  return [await withFileResolver((path) => (files.add(resolve(path)), path), work), files];
}

/** `shortcuts` are the VM's other metadata keys for bootgate. */
export async function toVmConfig(
  draft: Draft,
  shortcuts: Record<string, string>,
  warn: (line: string) => void,
): Promise<VmConfig> {
  const [, named] = await withFilesRead(() => loadSettings(draft.sources, ({ message }) => warn(message)));
  const inline = async (value: unknown, read: Read): Promise<unknown> => {
    if (Array.isArray(value)) return Promise.all(value.map((item) => inline(item, read)));
    if (isRecord(value))
      return Object.fromEntries(
        await Promise.all(
          Object.entries(value).map(async ([key, item]) => [key, key === LITERAL ? item : await inline(item, read)]),
        ),
      );
    const path = typeof value === 'string' && !isAbsolute(value) ? resolve(dirname(draft.file), value) : '';
    return named.has(path) ? read(path) : value;
  };
  const posted = new Draft(draft.file, draft.text);
  posted.set(['policy'], await pinRego(draft.sources));
  for (const [setting, read] of Object.entries(INLINABLE))
    posted.set([setting], await inline(posted.get([setting]), read));
  posted.remove('vm');

  const { text } = posted;
  checkFits(text);
  const attributes = { instance: { ...shortcuts, 'bootgate-config': text }, project: {} };
  const [settings, remaining] = await withFilesRead(() => loadSettings({ attributes, mayCompile: false }));
  for (const path of remaining)
    warn(`The VM needs its own copy of ${printable(path)}, as from write_files in your user-data.`);
  return { text, settings };
}
