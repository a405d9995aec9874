// The scripts of the user-data on a VM that has only IPv6. A curl of our own stands for the network.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readEmbedded } from '../../../agent/base/embedded.ts';
import { tempFile } from '../../support/fixtures.ts';
import { run } from '../../support/index.ts';

const NAME = 'metadata.google.internal';
const IPV6 = '[fd20:ce::254]';

/** Notes each host that it is asked for. Only the IPv6 address answers; the others fail with `$FAILURE`. */
const CURL = `curl() {
  for url; do :; done
  echo "$url" | cut -d / -f 3 >>"$ASKED"
  case $url in *fd20*) printf 'ssh: allow\\n200' ;; *) return "$FAILURE" ;; esac
}`;

async function call(script: string, name: string, env: Record<string, string>) {
  const definition = new RegExp(`^${name}\\(\\) \\{$[^]*?^\\}$`, 'm').exec(readEmbedded(`cloud-init/${script}`))?.[0];
  const ASKED = tempFile('asked', '');
  const { code } = await run(['/bin/sh', '-c', `${CURL}\n${definition}\n${name} instance`], {
    env: { ASKED, GCE_METADATA_HOST: '', FAILURE: '6', ...env },
  });
  return { succeeded: code === 0, asked: readFileSync(ASKED, 'utf8').trim().split('\n') };
}

test.for([
  ['install.sh', 'token_reply'],
  ['block-ssh.sh', 'attribute'],
] as const)('%s turns to the IPv6 address, unless GCE_METADATA_HOST is set', async ([script, name]) => {
  expect(await call(script, name, {})).toEqual({ succeeded: true, asked: [NAME, IPV6] });
  const GCE_METADATA_HOST = '127.0.0.1:1';
  expect(await call(script, name, { GCE_METADATA_HOST })).toEqual({ succeeded: false, asked: [GCE_METADATA_HOST] });
});

test('a server that refuses the token has answered', async () => {
  expect(await call('install.sh', 'token_reply', { FAILURE: '22' })).toEqual({ succeeded: false, asked: [NAME] });
});
