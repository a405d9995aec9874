// An entry point for bundle.test.ts: each probe uses something that bundling could break.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { readEmbedded } from '../../../agent/base/embedded.ts';

const probes = {
  embedded: () => process.stdout.write(readEmbedded('cloud-init/install.sh')),

  async lazy() {
    // zod keeps its registry in a global, which shows whether it has been initialised.
    const initialised = () => '__zod_globalRegistry' in globalThis;
    console.log(`before: ${initialised()}`);
    (await import('zod')).string().describe('used');
    console.log(`after: ${initialised()}`);
  },

  async docker() {
    const server = createServer((_, response) => response.end('OK')).listen('docker.sock');
    await once(server, 'listening');
    const { default: Docker } = await import('dockerode');
    console.log(String(await new Docker({ socketPath: 'docker.sock' }).ping()));
    process.exit();
  },

  async exports() {
    const { logging_v2: named } = await import('googleapis/build/src/apis/logging/v2.js');
    const { default: whole } = await import('googleapis/build/src/apis/logging/v2.js');
    const { default: ofModule } = await import('p-retry');
    console.log(typeof named.Logging, typeof whole.logging_v2.Logging, typeof ofModule);
  },

  async tuf() {
    // The constructor only seeds the cache: the mirror's name selects the seed, and nothing is fetched.
    const { DEFAULT_MIRROR_URL } = await import('@sigstore/tuf');
    const { TUFClient } = await import('@sigstore/tuf/dist/client.js');
    new TUFClient({
      cachePath: '.',
      mirrorURL: DEFAULT_MIRROR_URL,
      forceCache: true,
      forceInit: false,
      retry: 0,
      timeout: 1,
    });
  },
};

void probes[process.argv[2]]();
