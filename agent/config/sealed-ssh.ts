/** What becomes of port 22 while the configuration is invalid. */
import { loadConfig } from './load.ts';
import { isSealedHost, SEALED_FILE } from './sealed.ts';

/** Bad metadata neither lifts a sealed block nor locks out those whom the sealed file lets in. No usable file blocks. */
export async function isSshSealedShut(sealedFile = isSealedHost() ? SEALED_FILE : undefined): Promise<boolean> {
  if (sealedFile === undefined) return false;
  const config = await loadConfig({ sealedFile }).catch(() => undefined);
  return config?.ssh !== 'allow';
}
