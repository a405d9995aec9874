import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { attest, createAttestor } from '../support/attestors.ts';
import { certificateAuthority } from '../support/certificates.ts';
import { run } from '../support/run.ts';
import { hostTest, REGISTRY, waitFor, type Host } from './harness/index.ts';

/** dockerd checks no certificate on 127.0.0.0/8, so the host's own network gets one more address. */
const ADDRESS = '192.0.2.10';
const PRIVATE = `${ADDRESS}:5443`;

/** Serves the images of the host's registry over TLS too. */
async function startPrivateRegistry({ network }: Host, authority) {
  const { launcher, folder } = network;
  expect(await run(['ip', 'address', 'add', `${ADDRESS}/32`, 'dev', 'lo'], { launcher })).toMatchObject({ code: 0 });
  const { certFile, keyFile } = authority.issue('registry', `IP:${ADDRESS}`);
  const storage = { filesystem: { rootdirectory: join(folder, 'registry') } };
  const http = { addr: PRIVATE, tls: { certificate: certFile, key: keyFile } };
  writeFileSync(join(folder, 'private.json'), JSON.stringify({ version: '0.1', storage, http }));
  const [program, ...args] = [...launcher, 'docker-registry', 'serve', 'private.json'];
  spawn(program!, args, { cwd: folder, detached: true, stdio: 'ignore' });
  await waitFor('the registry', () => network.curl(['--cacert', authority.caFile, `https://${PRIVATE}/v2/`]));
}

hostTest('caFile is enough to read and pull from a registry with a private authority', async ({ host }) => {
  const authority = certificateAuthority();
  await startPrivateRegistry(host, authority);
  const image = (await host.pushImage()).replace(REGISTRY, PRIVATE);
  const qa = await createAttestor(host.sandbox, 'qa');
  await attest(host.sandbox, qa, image);
  const config = {
    image,
    attestors: [qa.name],
    polling: { initial: '500ms', max: '1s' },
    container: { ports: ['8080:8080'] },
  };
  await host.configure(config);
  await host.boot({ files: { '/var/lib/corp/ca.pem': authority.ca } });
  await host.waitForJournal(/x509.*launch\.failed/);
  const untrusted = await host.exec('bootgate doctor');
  expect(untrusted.stdout).toContain(`registries."${PRIVATE}".caFile`);

  await host.configure({ ...config, registries: { [PRIVATE]: { caFile: '/var/lib/corp/ca.pem' } } });
  await host.waitForPage('hello');
  expect((await host.exec('bootgate doctor')).stdout).toContain(`It has ${image}`);
  const modes = await host.run('find /etc/docker/certs.d -printf "%m %P\\n"');
  expect(modes.split('\n')).toEqual(['755 ', `755 ${PRIVATE}`, `644 ${PRIVATE}/bootgate.crt`]);
});
