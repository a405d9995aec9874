/** Reads `notation.trustStores`. The certificates go into the policy, so a change to them is a new policy. */
import { resolve } from 'node:path';
import { InvalidInput } from '../base/errors.ts';
import { decodeText } from '../base/input/decode.ts';
import { readFileBytes } from '../base/input/files.ts';
import type { Located } from '../base/input/yaml.ts';
import { printable } from '../base/text.ts';
import { refuse } from '../trust/policy/readers/reader.ts';
import { readStore } from '../trust/signature/notation/store.ts';
import type { TrustSettings } from './trust-settings.ts';

/** Each certificate as DER in base64. Undefined if there is no such store. */
export async function loadTrustStore(
  name: string,
  notation: TrustSettings['notation'],
  settings: Located,
  folder: string,
): Promise<string[] | undefined> {
  const store = notation?.trustStores[name];
  if (store === undefined) return undefined;
  const certificates: string[] = [];
  for (const [index, entry] of [store].flat().entries()) {
    try {
      const content = /-----|\n/.test(entry) ? entry : await readCertificateFile(resolve(folder, entry));
      certificates.push(...readStore(content, name.startsWith('tsa:')));
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      refuse(settings, ['notation', 'trustStores', name, ...(Array.isArray(store) ? [index] : [])], error.message);
    }
  }
  return certificates;
}

/** Authorities publish their roots as DER, and Notation's own stores take that too. */
export async function readCertificateFile(path: string): Promise<string | Buffer> {
  const bytes = await readFileBytes(path);
  const isDer = bytes[0] === 0x30 && (bytes[1] ?? 0) > 0x80;
  return isDer ? bytes : decodeText(bytes, printable(path));
}
