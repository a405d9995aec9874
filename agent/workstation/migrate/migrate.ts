/** `migrate`: a file in another tool's format becomes settings, and a list of what differs. */
import { readTextFile } from '../../base/input/files.ts';
import { parseDocuments } from '../../base/input/yaml.ts';
import { printable } from '../../base/text.ts';
import { KONLET_KEY } from '../../config/metadata.ts';
import { convert, type Conversion } from './convert.ts';
import { readDescription } from './described.ts';
import { parseAsKonlet } from './konlet-yaml.ts';

export async function migrateFile(path: string): Promise<Conversion> {
  const [text, origin] = [await readTextFile(path), printable(path)];
  // A declaration may repeat keys, and it is not yet known whether this is one.
  const described = readDescription(
    parseDocuments(text, origin, (document) => document.toJS()),
    origin,
  );
  if (described === undefined) return convert(parseAsKonlet(text, origin));
  const { settings, differences } = convert(parseAsKonlet(described.declaration, `${KONLET_KEY} in ${origin}`));
  return { settings, differences: [...described.notes, ...differences] };
}
