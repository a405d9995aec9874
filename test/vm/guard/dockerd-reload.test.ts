// Which versions lose which settings is taken from Docker's source and its bug reports.
import { expect, it } from 'vitest';
import { DockerdReload } from '../../../agent/vm/guard/dockerd-reload.ts';
import { tempFile } from '../../support/fixtures.ts';
import { dockerThat, reply } from '../host/dockerd.ts';

const DNS = { dns: ['10.0.0.2'] };

async function start(ServerVersion: string, settings: object, LiveRestoreEnabled = true) {
  const verbs: string[] = [];
  const docker = await dockerThat(reply(200, { ServerVersion, LiveRestoreEnabled }));
  const run = async (_program, [verb]) => (verbs.push(verb), { code: 0, stdout: '' });
  return { verbs, reload: new DockerdReload(docker, run, tempFile('daemon.json', JSON.stringify(settings))) };
}

it.each([
  ['28.5.2', DNS, ['reload', 'reload']],
  ['29.0.0', DNS, ['restart']],
  ['29.2.1', { 'host-gateway-ips': ['10.0.0.1'] }, ['restart']],
  ['29.2.1', { mtu: 1460 }, ['reload', 'reload']],
  ['29.3.0', DNS, ['reload', 'reload']],
  ['29.10.0', DNS, ['reload', 'reload']],
])('asked twice, Docker %s with %j gets %j', async (version, settings, expected) => {
  const { verbs, reload } = await start(version, settings);
  await reload.request();
  await reload.request();
  expect(verbs).toEqual(expected);
});

it('a dockerd is left alone if a reload would corrupt it and a restart would stop its containers', async () => {
  const { verbs, reload } = await start('29.1.3', DNS, false);
  await expect(reload.request()).rejects.toMatchObject({ remedy: expect.stringContaining('live-restore') });
  expect(verbs).toEqual([]);
});
