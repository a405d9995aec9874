/** The configuration as the VM gets it, which has none of the files that lie beside it here. */
import { dirname, isAbsolute, resolve } from 'node:path';
import { readTextFile, withFileResolver } from '../../base/input/files.ts';
import { parseDocument } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { printable } from '../../base/text.ts';
import { loadSettings, type Settings } from '../../config/load.ts';
import { Draft } from '../init/draft.ts';

export interface VmConfig {
  /** The value of bootgate-config. */
  readonly text: string;
  readonly settings: Settings;
}

/** The settings that take a file's text wherever they take its name. */
const INLINABLE = ['policy', 'signers', 'notation'];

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
  const inline = async (value: unknown): Promise<unknown> => {
    if (Array.isArray(value)) return Promise.all(value.map(inline));
    if (isRecord(value))
      return Object.fromEntries(
        await Promise.all(Object.entries(value).map(async ([key, item]) => [key, await inline(item)])),
      );
    const path = typeof value === 'string' && !isAbsolute(value) ? resolve(dirname(draft.file), value) : '';
    if (!named.has(path)) return value;
    const text = (await readTextFile(path)).trim();
    // One line would be taken for a file's name again.
    return text.includes('\n') ? `${text}\n` : parseDocument(text, printable(path)).value;
  };
  const posted = new Draft(draft.file, draft.text);
  for (const setting of INLINABLE) posted.set([setting], await inline(posted.get([setting])));
  posted.remove('vm');

  const { text } = posted;
  const attributes = { instance: { ...shortcuts, 'bootgate-config': text }, project: {} };
  const [settings, remaining] = await withFilesRead(() => loadSettings({ attributes }));
  for (const path of remaining)
    warn(`The VM needs its own copy of ${printable(path)}, as from write_files in your user-data.`);
  return { text, settings };
}
