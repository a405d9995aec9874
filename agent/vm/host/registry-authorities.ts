/** Has dockerd trust a registry's `caFile`. It reads certs.d at each pull, so it needs no reload. */
import { chmodSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, Failure, messageOf } from '../../base/errors.ts';
import { registrySettings, type Config } from '../../config/schema.ts';
import type { ImageStore } from '../gate/host-interface.ts';
import { readIfPresent, removeDurably, writeAtomically } from './files.ts';

/** dockerd trusts every *.crt in a registry's folder. Only the file of this name is ours. */
const OWN_FILE = 'bootgate.crt';

export function trustingAuthorities(store: ImageStore, certsFolder = '/etc/docker/certs.d'): ImageStore {
  return {
    has: (image) => store.has(image),
    remove: (name) => store.remove(name),
    pull: async (image, config, signal) => {
      try {
        removeUnwanted(certsFolder, config);
        await install(certsFolder, image.registry, config);
      } catch (error) {
        if (error instanceof Failure) throw error;
        throw new Failure('pull-failed', `Could not update ${certsFolder}: ${codeOf(error) ?? messageOf(error)}.`, {
          remedy: 'Check that /etc/docker exists when bootgate starts, and can be written.',
        });
      }
      await store.pull(image, config, signal);
    },
  };
}

function removeUnwanted(certsFolder: string, config: Config): void {
  for (const registry of existsSync(certsFolder) ? readdirSync(certsFolder) : []) {
    const path = join(certsFolder, registry, OWN_FILE);
    if (registrySettings(config, registry).caFile === undefined && existsSync(path)) removeDurably(path);
  }
}

async function install(certsFolder: string, registry: string, config: Config): Promise<void> {
  const { caFile } = registrySettings(config, registry);
  if (caFile === undefined) return;
  const { readAuthorities } = await import('../../clients/tls.ts');
  const certificates = (await readAuthorities(registry, caFile)).join('');
  const path = join(certsFolder, registry, OWN_FILE);
  if (readIfPresent(path) === certificates) return;
  // The docker command reads these too, as any user, and the agent's umask would shut it out.
  for (const folder of [certsFolder, join(certsFolder, registry)]) {
    if (mkdirSync(folder, { recursive: true }) !== undefined) chmodSync(folder, 0o755);
  }
  writeAtomically(path, certificates, 0o644);
}
