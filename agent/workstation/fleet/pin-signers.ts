/** Puts the text of each signer's keys and roots in place of their names, so that a VM needs neither file nor key service. */
import { InvalidInput } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import type { Config } from '../../config/schema.ts';
import type { SignerSettings } from '../../config/signer-settings.ts';
import { checkSignerKeys, isInline, isKeyUri, isRootFile, placing, readCa, textOf } from '../../config/signers.ts';
import { configuredRoot, countResources, readRootText } from '../../config/trust-roots.ts';
import type { PolicyOrigin } from '../../config/policies.ts';
import { fetchKmsKey } from '../../trust/evidence/sigstore/kms-keys.ts';
import { toKmsName } from '../../trust/policy/readers/sigstore/values.ts';

/** The algorithms of Cloud KMS that a PEM block alone does not tell of. */
function needsMoreThanPem({ isPss, hash }: { isPss?: boolean; hash?: string }): boolean {
  return isPss === true || hash === 'sha512';
}

export async function pinSigners(
  { signers = [], sigstore }: Pick<Config, 'signers' | 'sigstore'>,
  { settings, folderOf }: PolicyOrigin,
  google: GoogleClient,
  warnings: string[],
): Promise<SignerSettings[]> {
  /** Undefined if the file cannot be read: it may be on the VMs alone. */
  const read = async (textOrFile: string, check: (text: string) => unknown): Promise<string | undefined> => {
    const text = await textOf(textOrFile, folderOf('signers')).catch((error: unknown) => {
      if (!(error instanceof InvalidInput)) throw error;
      warnings.push(`${quote(textOrFile)} is not pinned, so every VM needs that file. ${error.message}`);
      return undefined;
    });
    if (text !== undefined) check(text);
    return text;
  };
  const fetchKey = async (uri: string): Promise<string | undefined> => {
    const key = await fetchKmsKey(google, toKmsName(uri, 'here'));
    if (!needsMoreThanPem(key)) return key.pem;
    warnings.push(`${key.name} is not pinned: its PEM would not say that it signs with PSS or SHA-512.`);
    return undefined;
  };
  const readRoot = async (written: string): Promise<string | undefined> => {
    const configured = configuredRoot(written, { sigstore });
    const source = configured ? configured.file : isInline(written) || isRootFile(written) ? written : undefined;
    const text = source && (await read(source, (each) => readRootText(each, 'its text', written)));
    // Only its name chooses one of several TrustRoot resources.
    if (text === undefined || countResources(text) < 2) return text;
    warnings.push(`${quote(written)} is not pinned, since its file holds other TrustRoot resources too.`);
    return undefined;
  };
  const readers = {
    key: (key: string) => (isKeyUri(key) ? fetchKey(key) : read(key, checkSignerKeys)),
    ca: (ca: string) => read(ca, readCa),
    trustRoot: readRoot,
  };
  const pinned = signers.map((signer) => ({ ...signer }));
  for (const [index, signer] of pinned.entries()) {
    for (const setting of ['key', 'ca', 'trustRoot'] as const) {
      const isKeyless = signer.github !== undefined || signer.issuer !== undefined;
      const implied = setting === 'trustRoot' && isKeyless && configuredRoot('default', { sigstore })?.file;
      const written = signer[setting] ?? (implied ? 'default' : undefined);
      if (written === undefined) continue;
      const text = await placing(settings, ['signers', index, setting], () => readers[setting](written));
      signer[setting] = text?.replaceAll('\r\n', '\n') ?? written;
    }
  }
  return pinned;
}
