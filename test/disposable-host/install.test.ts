import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { tempFolder } from '../support/fixtures.ts';
import { run } from '../support/run.ts';
import { layFiles } from './harness/files.ts';
import { gatedWebServer, hostTest } from './harness/index.ts';

const INSTALLER = 'bootgate-install';
const HOME = '/var/lib/google/bootgate';

const sha256Of = (content) => createHash('sha256').update(content).digest('hex');
const downloads = (host) => host.sandbox.requests('/storage/');
const installed = (host) => host.waitForJournal('Installed bootgate', INSTALLER);

/** An archive in the release's layout, whose programs leave a mark if they are run. */
async function impostor() {
  const cwd = tempFolder();
  const script = '#!/bin/sh\ntouch /var/impostor-ran\n';
  layFiles(cwd, { 'bootgate/bin/bootgate': script, 'bootgate/libexec/activate.sh': script });
  await run(['tar', '-czf', 'impostor.tar.gz', 'bootgate'], { cwd });
  return readFileSync(`${cwd}/impostor.tar.gz`);
}

hostTest('a tampered release is never unpacked or run, and the installer waits for the right one', async ({ host }) => {
  const tampered = await impostor();
  await (await gatedWebServer(host)).sign();
  await host.sandbox.putObject('releases', 'bootgate.tar.gz', tampered);
  await host.boot();

  const refusal = await host.waitForJournal(
    `its checksum is ${sha256Of(tampered)}, not ${host.release.sha256}`,
    INSTALLER,
  );
  expect(await host.journalEntries(INSTALLER)).toContainEqual({ message: refusal, priority: 3 });
  expect(await host.run('find "$1" -mindepth 1 ! -name download', HOME)).toBe(`${HOME}/releases`);
  expect(await host.property('bootgate', 'LoadState')).toBe('not-found');

  await host.sandbox.putObject('releases', 'bootgate.tar.gz', readFileSync(host.release.path));
  await host.waitForPage('hello');
  expect((await host.exec('test -e /var/impostor-ran')).code).toBe(1);
});

hostTest('failing downloads hold up no boot and are retried, with a token that is never logged', async ({ host }) => {
  await host.sandbox.addFault({ path: '/storage/', connection: 'cut', times: 1 });
  await host.sandbox.addFault({ path: '/storage/', status: 403 });
  await host.boot();
  await host.waitForJournal(/403.*roles\/storage.objectViewer/, INSTALLER);
  expect(await host.run('systemctl is-system-running; cloud-init status')).toBe('running\nstatus: done');

  await host.sandbox.clearFaults();
  await installed(host);
  const [scheme, token] = (await downloads(host)).at(-1).headers.authorization.split(' ');
  expect(scheme).toBe('Bearer');
  expect(await host.run('journalctl --all; cat /var/log/cloud-init*.log')).not.toContain(token);
  expect(await host.run('env -i TERM=dumb /usr/bin/sudo -i bootgate --version')).toMatch(/\d+\.\d+\.\d+$/);
});

hostTest('a good copy is reused, and a changed one is not', async ({ host }) => {
  await host.boot();
  await installed(host);

  await host.reboot();
  await installed(host);
  expect(await host.journal(INSTALLER)).toContain('Reusing the stored release');
  expect(await host.journal(INSTALLER)).not.toContain('differs');

  await host.run('sed -i "1a touch /var/impostor-ran" "$1/current/bin/bootgate"', HOME);
  await host.reboot();
  await installed(host);
  expect(await host.journal(INSTALLER)).toContain('differs from its archive');

  const changes = [
    'touch systemd/extra.service',
    'rm libexec/agent/bootgate.cjs',
    'chmod o+w lib',
    'chown 1000 LICENSE',
    'mv LICENSE /var/ && ln -s /var/LICENSE .',
    // Its size and time stay, and the list on the disk agrees.
    `cp -p libexec/node /var/ && printf x | dd of=/var/node bs=1 seek=9 conv=notrunc && touch -r libexec/node /var/node &&
      mv /var/node libexec/ && sed -i "/  bootgate.libexec.node$/s/^[^ ]*/$(sha256sum libexec/node | cut -c1-64)/" CONTENTS`,
  ];
  const reinstallAfter = (change) =>
    host.run(`cd "$1/current/" && ${change} && cd / && sh /etc/bootgate/install.sh`, HOME);
  for (const change of changes) expect(await reinstallAfter(change), change).toContain('differs from its archive');
  expect(await reinstallAfter('true')).not.toContain('differs');
  expect((await host.exec('ls /var/impostor-ran /etc/systemd/system/extra.service')).stdout).toBe('');
  expect(await downloads(host)).toHaveLength(1);

  await host.run('echo damage >>"$1"', `${HOME}/releases/${host.release.sha256}.tar.gz`);
  await host.reboot();
  await installed(host);
  expect(await downloads(host)).toHaveLength(2);
});

hostTest('a new release replaces the old one only once it is checked, and needs no reboot', async ({ host }) => {
  await (await gatedWebServer(host)).sign();
  await host.boot();
  await installed(host);

  // A second gzip member changes the checksum and nothing else.
  const next = Buffer.concat([readFileSync(host.release.path), gzipSync('')]);
  const sha256 = sha256Of(next);
  await host.reboot({
    userData: await host.userData({ release: `${host.sandbox.url}/files/next?signature=secret`, sha256 }),
  });
  await host.waitForJournal(/Could not download .*404/, INSTALLER);
  expect(await host.run('ls "$1/releases"', HOME)).toContain(host.release.sha256);
  expect(await host.property('bootgate', 'LoadState')).toBe('not-found');

  await host.sandbox.putFile('next', next);
  await installed(host);
  expect(await host.run('ls "$1/releases"', HOME)).toBe(`${sha256}\n${sha256}.tar.gz`);
  expect(await host.run('readlink "$1/current"', HOME)).toBe(`${HOME}/releases/${sha256}/bootgate`);
  expect((await host.sandbox.requests('/files/')).at(-1).headers).not.toHaveProperty('authorization');
  expect(await host.journal(INSTALLER)).not.toContain('secret');

  await host.waitForJournal('workload.started');
  const startedAt = () => host.run(`docker inspect --format '{{.Id}} {{.State.StartedAt}}' $(docker ps --quiet)`);
  const [container, agent] = [await startedAt(), await host.property('bootgate', 'MainPID')];
  await host.sandbox.putFile('first', readFileSync(host.release.path));
  const reinstall = 'printf "%s\\n" "$@" >/etc/bootgate/release && sh /etc/bootgate/install.sh';
  await host.run(reinstall, host.release.sha256, `${host.sandbox.url}/files/first`, 'none');
  await host.waitForJournal('workload.adopted');
  expect(await host.property('bootgate', 'MainPID')).not.toBe(agent);
  expect(await startedAt()).toBe(container);
});
