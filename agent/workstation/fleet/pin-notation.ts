/** Puts Notation's trust policies and certificates in place of their files' names, so that a VM needs no file. */
import { X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { InvalidInput } from '../../base/errors.ts';
import { readTextFile } from '../../base/input/files.ts';
import { parseDocument } from '../../base/input/yaml.ts';
import { quote } from '../../base/text.ts';
import { loadTrustStore } from '../../config/notation.ts';
import type { PolicyOrigin } from '../../config/policies.ts';
import type { Config } from '../../config/schema.ts';
import { isTrustPolicy } from '../../trust/policy/readers/index.ts';

export type PinnedNotation = Pick<Config, 'notation' | 'policy'>;

/** `policy` is there only if one of its entries has changed. */
export async function pinNotation(
  { notation, policy = [] }: PinnedNotation,
  { settings, folderOf }: PolicyOrigin,
  warnings: string[],
): Promise<PinnedNotation> {
  const trustStores = { ...notation?.trustStores };
  for (const name of Object.keys(trustStores)) {
    try {
      const certificates = (await loadTrustStore(name, notation, settings, folderOf('notation'))) ?? [];
      trustStores[name] = toPem(certificates);
    } catch (error) {
      // The file may be on the VMs alone.
      if (!(error instanceof InvalidInput)) throw error;
      warnings.push(`${quote(name)} is not pinned. ${error.message}`);
    }
  }
  const written = [policy].flat();
  const entries = await Promise.all(
    written.map(
      async (entry) =>
        (typeof entry === 'string' && (await trustPolicyIn(resolve(folderOf('policy'), entry)))) || entry,
    ),
  );
  const isChanged = entries.some((entry, index) => entry !== written[index]);
  return { ...(isChanged && { policy: entries }), notation: { trustStores } };
}

/** Each certificate is DER in base64. */
export function toPem(certificates: readonly string[]): string {
  return certificates.map((der) => new X509Certificate(Buffer.from(der, 'base64')).toString()).join('');
}

/** Undefined for any other entry, such as a resource name. Reading the policy as a whole reports what is wrong. */
async function trustPolicyIn(path: string): Promise<Record<string, unknown> | undefined> {
  try {
    const { value } = parseDocument(await readTextFile(path), path);
    return isTrustPolicy(value) ? value : undefined;
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    return undefined;
  }
}
