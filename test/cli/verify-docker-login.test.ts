import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { tempFile } from '../support/fixtures.ts';
import { DIGEST } from '../support/payload.ts';
import { runBootgate } from '../support/run.ts';
import { clusterImagePolicy, pemOf, simpleSigning } from '../support/sigstore/cosign.ts';
import { newKey } from '../support/sigstore/instance.ts';
import { world } from '../trust/signature/sigstore/world.ts';

test('verify reads signatures with the login of docker login', async () => {
  const key = newKey();
  const { registry, image, tagged } = await world({ auth: 'token', login: { username: 'me', password: 'p' } });
  tagged('.sig', simpleSigning(key, DIGEST));
  const config = tempFile('config.json', { image, policy: clusterImagePolicy([{ key: { data: pemOf(key) } }]) });
  const DOCKER_CONFIG = dirname(tempFile('config.json', { auths: { [registry.host]: { auth: btoa('me:p') } } }));
  expect(await runBootgate(['verify', '--config', config], { env: { DOCKER_CONFIG } })).toMatchObject({ code: 0 });
});
