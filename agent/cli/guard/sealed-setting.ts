import { loadConfig } from '../../config/load.ts';
import { isSealedHost } from '../../config/sealed.ts';

/** While the configuration is invalid, bad metadata must not keep a sealed guard off. No usable file turns it on. */
export async function isGuardSealedOn(): Promise<boolean> {
  if (!isSealedHost()) return false;
  const config = await loadConfig({}).catch(() => undefined);
  return config?.guard ?? true;
}
