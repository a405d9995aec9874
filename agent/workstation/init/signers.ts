/** The signer that the flags of `init` name. */
import { statSync } from 'node:fs';
import { posix, relative, sep } from 'node:path';
import type { SignerSettings } from '../../config/signer-settings.ts';
import { isInline, isKeyUri, isRootFile } from '../../config/signers.ts';
import { readKeyFile } from '../attest/key-file.ts';

/** Whether --key names a signer to trust, as in `verify`, and not an attestor's key to sign with, as in `attest`. */
export async function isCosignKey({ key, attestor }: { key?: string; attestor?: unknown }): Promise<boolean> {
  if (key === undefined) return false;
  if (isKeyUri(key)) return !key.startsWith('https:') && attestor === undefined;
  if (!isRegularFile(key)) return false;
  const bytes = await readKeyFile(key);
  return bytes.includes('PUBLIC KEY-----') && !bytes.includes('PRIVATE KEY');
}

/** A pipe can be read only once. */
function isRegularFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** A configuration names files from its own folder. An absolute path would be taken for a file on the VM. */
export function namedFrom(folder: string, signer: SignerSettings): SignerSettings {
  const { key, ca, trustRoot } = signer;
  const rename = (path: string): string => {
    if (path === '' || isInline(path)) return path;
    const named = relative(folder, path).replaceAll(sep, posix.sep);
    return named.startsWith('../') ? named : `./${named}`;
  };
  return {
    ...signer,
    ...(key !== undefined && !isKeyUri(key) && { key: rename(key) }),
    ...(ca !== undefined && { ca: rename(ca) }),
    ...(trustRoot !== undefined && isRootFile(trustRoot) && { trustRoot: rename(trustRoot) }),
  };
}
