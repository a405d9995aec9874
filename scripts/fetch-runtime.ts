// Fills the cache that releases are made from, so that tests need no network for one. Debian's packages come through
// apt, which knows the machine's proxy.
import { mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ARCHITECTURES } from '../agent/workstation/release/architectures.ts';
import { cacheFolder, readCached } from '../agent/workstation/release/cache.ts';
import { debianMirrors, debianUrl } from '../agent/workstation/release/downloads.ts';
import pins from '../agent/workstation/release/runtime-pins.json' with { type: 'json' };
import { loadRuntime } from '../agent/workstation/release/runtime.ts';
import { progress, run } from './build/workspace.ts';

const [mirror = ''] = debianMirrors(pins.snapshot);
mkdirSync(cacheFolder(), { recursive: true });
for (const pin of ARCHITECTURES.flatMap((arch) => pins[arch].debian)) {
  const name = basename(pin.path);
  if (await readCached({ name, sha256: pin.sha256 })) continue;
  try {
    const target = join(cacheFolder(), name);
    run('/usr/lib/apt/apt-helper', ['download-file', debianUrl(mirror, pin).href, target, `SHA256:${pin.sha256}`]);
  } catch {
    progress(`apt could not fetch ${name}, so the other mirrors will be asked`);
  }
}
await loadRuntime(process.arch === 'arm64' ? 'arm64' : 'x64', progress);
