import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { tempFolder } from '../support/fixtures.ts';
import { runBootgate } from '../support/run.ts';
import { Deployer, hostTest, waitFor } from './harness/index.ts';

const COMPOSE = `
services:
  web:
    image: \${WEB}
    ports: ["8080:8080"]
    volumes: [data:/data]
    restart: always
    depends_on:
      api: {condition: service_healthy}
      prepare: {condition: service_completed_successfully}
  api:
    image: \${API}
    restart: always
    healthcheck: {test: [CMD, wget, -qO-, "http://127.0.0.1:8080/"], interval: 1s}
  prepare:
    image: \${PREPARE}
    command: [sh, -c, "echo prepared >>/data/log"]
    volumes: [data:/data]
volumes:
  data:
`;
/** Says what the other service serves, and what the step has written. */
const REPORT = '#!/bin/sh\necho; echo $(wget -qO- http://api:8080/) $(cat /data/log)';

hostTest(
  'a Compose file of three services is admitted, rolled out, rolled back and rebooted as one',
  async ({ host }) => {
    const deployer = await Deployer.create(host, { guard: true });
    const web = await deployer.pushSigned({ files: { '/www/cgi-bin/report': REPORT } });
    const api = await deployer.pushSigned({ name: 'api', page: 'api-1' });
    const prepare = await host.pushImage({ name: 'prepare' });
    const folder = tempFolder();
    writeFileSync(join(folder, 'compose.yaml'), COMPOSE);
    writeFileSync(join(folder, '.env'), `WEB=${web}\nAPI=${api}\nPREPARE=${prepare}\n`);
    const migrated = await runBootgate(['migrate', join(folder, 'compose.yaml')]);
    expect(migrated, migrated.stderr).toMatchObject({ code: 0 });
    const { image: _image, container: _container, ...base } = deployer.config('');
    const config = { ...parse(migrated.stdout), ...base };
    config.containers.web.blockMetadata = true;
    const reports = (text) =>
      waitFor(`the report "${text}"`, async () => (await host.get(8080, '/cgi-bin/report')) === text);
    const startOf = (name) =>
      host.run('docker inspect --format "{{.Id}} {{.State.StartedAt}}" "bootgate-workload-$1"', name);

    await host.configure(config);
    await host.boot();
    await deployer.sees('image.denied', 'container=prepare');
    await deployer.outwaitChecks();
    expect(await host.run('docker ps --all --quiet; docker images --quiet')).toBe('');
    expect((await host.exec('systemctl start bootgate-workload@web')).code).not.toBe(0);
    expect(await host.exec('bootgate verify')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(`DENIED prepare: ${prepare}`),
    });

    await deployer.sign(prepare);
    await deployer.sees('workload.started', 'container=web');
    await reports('api-1 prepared');
    await deployer.sees('rollout.succeeded');
    expect(await host.run('bootgate status')).toContain(`Running:    api: ${api} (admitted)`);
    expect(await host.run('bootgate doctor')).toContain('admission of prepare');
    await host.run('systemctl start bootgate-workload@stranger');
    await host.waitForJournal('is not admitted', 'bootgate-workload@stranger');
    // Only the container that asks for it loses the token. No packet is sent there.
    const address = await host.run(
      'docker inspect --format "{{.NetworkSettings.Networks.bootgate.IPAddress}}" bootgate-workload-web',
    );
    expect((await host.run('iptables-save | grep 169.254')).split('\n')).toEqual([
      expect.stringContaining(`-s ${address}/32`),
    ]);

    const webBefore = await startOf('web');
    await host.sandbox.setMetadata({ 'bootgate-image-api': await deployer.pushSigned({ name: 'api', page: 'api-2' }) });
    await deployer.sees('rollout.succeeded');
    await reports('api-2 prepared');
    expect(await startOf('web')).toBe(webBefore);

    await host.sandbox.setMetadata({
      'bootgate-image-api': await deployer.pushSigned({ name: 'api', page: 'api-3' }),
      'bootgate-image-web': await deployer.pushSigned({ command: ['false'] }),
    });
    await deployer.sees('rollout.failed', 'container=web');
    await deployer.sees('rollout.rolled-back', 'container=web');
    await reports('api-2 prepared');

    await host.reboot();
    await reports('api-2 prepared prepared');
    expect((await host.run('docker ps --all --format "{{.Names}} {{.State}}" | sort')).split('\n')).toEqual([
      'bootgate-workload-api running',
      'bootgate-workload-prepare exited',
      'bootgate-workload-web running',
    ]);
  },
);
