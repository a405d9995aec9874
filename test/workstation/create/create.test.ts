// gcloud's words are scripted here. test/disposable-host/quick-start.test.ts has the real one.
import { existsSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { forgetGcloudProperties } from '../../../agent/clients/gcloud/properties.ts';
import { PROJECT } from '../../sandbox/index.ts';
import { tempFolder } from '../../support/fixtures.ts';
import { createAttestor } from '../../support/index.ts';
import { ACCOUNT, atDesk, IMAGE, REPOSITORY } from '../init/desk.ts';

const CREATED = `Created [https://www.googleapis.com/compute/v1/projects/${PROJECT}/zones/us-central1-a/instances/web].\n`;
const SERVING = { state: 'running', ready: true, running: { image: IMAGE, role: 'wanted', onTrial: false } };
const ON_TRIAL = { ...SERVING, wanted: { image: IMAGE }, running: { ...SERVING.running, onTrial: true } };
const SQL = { name: 'sql', image: `ghcr.io/acme/sql@sha256:${'77'.repeat(32)}` };

async function afterInit(status?: object) {
  const desk = await atDesk({ isEmpty: false });
  await desk.init('--port', '80:8080');
  await desk.sandbox.addInstance({ name: 'web' });
  const published = { summary: 'As it says.', ready: false, updatedAt: new Date().toISOString(), ...status };
  if (status) await desk.sandbox.setGuestAttribute('web', 'bootgate/status', JSON.stringify(published));
  await desk.sandbox.clearRequests();
  desk.gcloud.answer('compute', '', CREATED);
  const computeCalls = () => desk.gcloud.calls().filter(([group]) => group === 'compute');
  return { ...desk, computeCalls, create: (...flags: string[]) => desk.bootgate('create', 'web', ...flags) };
}

it('opens the ports, makes the VM with what init recorded, and asks only Compute Engine', async () => {
  const { sandbox, create, computeCalls } = await afterInit(SERVING);
  expect(await create('--yes')).toMatchObject({ code: 0, stdout: 'web serves at 127.0.0.1:80\n' });
  const [rule, vm] = computeCalls();
  expect(rule).toContain('--allow=tcp:80');
  expect(vm).toEqual(
    expect.arrayContaining([`--service-account=${ACCOUNT}`, `--project=${PROJECT}`, `--tags=${rule![3]}`]),
  );
  expect(existsSync(/bootgate-config=(.*)/.exec(vm!.at(-1)!)![1]!)).toBe(false);
  expect(new Set((await sandbox.requests()).map(({ service }) => service))).toEqual(new Set(['compute']));
});

it.each([[[]], [['--config', 'bootgate.yaml']]])(
  "has ls %j look in the project that init recorded, though gcloud's is another",
  async (flags) => {
    const { bootgate, gcloud, sandbox } = await afterInit(SERVING);
    gcloud.answer('config', { core: { project: 'another' }, api_endpoint_overrides: { compute: sandbox.url } });
    forgetGcloudProperties();
    expect(await bootgate('ls', ...flags)).toMatchObject({ code: 0, stderr: expect.stringContaining(PROJECT) });
    expect((await bootgate('ls', '--project=third', ...flags)).stderr).toContain('third');
  },
);

it('opens nothing unasked, and prints how to', async () => {
  const { create, computeCalls } = await afterInit(SERVING);
  const { code, stderr } = await create();
  expect([code, stderr]).toEqual([0, expect.stringMatching(/gcloud compute firewall-rules create .*\n.*add-tags web/)]);
  expect(computeCalls().join(' ')).not.toMatch(/firewall|--tags/);
});

const waiting = (verdict: string, reason: string) => ({
  state: 'waiting',
  wanted: { image: IMAGE, verdict, checks: [{ name: 'qa', verdict, reason }] },
});

it.each([
  [
    'lacks a signature',
    waiting('denied', 'no-attestation'),
    1,
    /As it says[^]*bootgate attest[^]*will serve at 127.0.0.1:80/,
  ],
  [
    'lacks a role',
    waiting('undecided', 'permission-denied'),
    3,
    /^[^]*As it says.\n[^\n]*bootgate init[^\n]*\nIts log[^]*does not serve at 127.0.0.1:80 yet/,
  ],
  [
    'lacks a signature for its second container',
    { state: 'waiting', wanted: { image: IMAGE, verdict: 'admitted', containers: [{ ...SQL, verdict: 'denied' }] } },
    1,
    /will serve/,
  ],
  ['is still on trial', ON_TRIAL, 3, /is up at 127.0.0.1:80, and on trial for 1m[^]*not finished its trial/],
  [
    'is up again after its second container failed the trial',
    {
      ...ON_TRIAL,
      wanted: { image: IMAGE, containers: [SQL] },
      lastError: { reason: 'release-failed', message: `${SQL.image} failed: it exited with status 7.` },
    },
    3,
    /exited with status 7[^]*does not serve at 127.0.0.1:80\./,
  ],
  ['served long ago', { ...SERVING, updatedAt: '2020-01-01T00:00:00Z' }, 3, /reported nothing/],
  ['runs and is not healthy', { state: 'running' }, 3, /yet\. As it says/],
  ['refuses its configuration', { state: 'invalid-config' }, 3, /:80\. As it says/],
  ['has finished a job', { state: 'finished' }, 0, /finished its job/],
  ['says nothing', undefined, 3, /get-serial-port-output web[^]*reported nothing/],
])('tells of a VM that %s', async (_, status, expectedCode, text) => {
  const { code, stdout, stderr } = await (await afterInit(status)).create('--wait=10s');
  expect([code, stderr + stdout]).toEqual([expectedCode, expect.stringMatching(text)]);
});

it("waits for the trial to end, though the VM's clock is wrong", async () => {
  const { sandbox, create } = await afterInit(SERVING);
  const earlier = [{ state: 'starting' }, ON_TRIAL, ON_TRIAL];
  for (const [index, status] of earlier.entries()) {
    const value = JSON.stringify({
      summary: 'Early.',
      ready: false,
      updatedAt: `2020-01-01T00:00:0${index}Z`,
      ...status,
    });
    const body = JSON.stringify({ queryValue: { items: [{ namespace: 'bootgate', key: 'status', value }] } });
    await sandbox.addFault({ path: 'getGuestAttributes', body, times: 1 });
  }
  const { code, stdout, stderr } = await create();
  expect([code, stdout, stderr.match(/on trial/g)]).toEqual([0, 'web serves at 127.0.0.1:80\n', ['on trial']]);
});

it.each(['--wait=0s', '--template', '--metadata=enable-guest-attributes=FALSE'])(
  'does not follow with %s',
  async (flag) => {
    const { sandbox, create } = await afterInit();
    expect([(await create(flag)).code, await sandbox.requests()]).toEqual([0, []]);
  },
);

it('says so when gcloud names no VM to follow', async () => {
  const { gcloud, create } = await afterInit();
  gcloud.answer('compute', '', 'Instance creation in progress for [web]');
  expect(await create('--async')).toMatchObject({ code: 0, stderr: expect.stringContaining('bootgate ls') });
});

it('says that the VM was made when it may not be followed', async () => {
  const { sandbox, create } = await afterInit();
  await sandbox.addFault({ path: 'getGuestAttributes', reason: 'IAM_PERMISSION_DENIED' });
  expect(await create()).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/web was made[^]*roles\/compute.viewer/),
  });
});

it.each([
  [[], "The resource 'projects/p/zones/z/instances/web' already exists", 2, 'The name web is taken'],
  [['--yes'], "The resource 'projects/p/zones/z/instances/web' already exists", 2, 'bootgate deploy IMAGE web'],
  [[], "Required 'compute.instances.create' permission for 'projects/p'", 3, 'roles/compute.instanceAdmin.v1'],
  [
    ['--yes'],
    "Required 'compute.firewalls.create' permission for 'projects/p'",
    3,
    'or pass --no-firewall. No VM was made',
  ],
  [[], 'unrecognized arguments: --znoe', 2, 'gcloud refused the flags'],
  [[], 'Quota CPUS exceeded.', 3, 'Quota CPUS exceeded.'],
])("with %j, names the remedy for gcloud's %j", async (flags, complaint, code, remedy) => {
  const { gcloud, create } = await afterInit();
  gcloud.refuse('compute', `ERROR: (gcloud.compute.instances.create) ${complaint}\n`);
  expect(await create(...flags)).toMatchObject({ code, stderr: expect.stringContaining(remedy) });
});

it('makes the account and the release for a command line of create-with-container, without init', async () => {
  const { sandbox, gcloud, bootgate, writes } = await atDesk({ isEmpty: false });
  await createAttestor(sandbox, 'qa');
  gcloud.answer('compute', '');
  const line = ['create', 'web', `--container-image=${IMAGE}`, '--attestor=qa'];
  expect(await bootgate(...line)).toMatchObject({
    code: 2,
    stdout: expect.stringContaining('Create the service account'),
  });
  expect(await writes()).toEqual([]);
  expect((await bootgate(...line, '--yes')).code).toBe(0);
  expect(await sandbox.grantsOf(ACCOUNT)).toContain(`roles/artifactregistry.reader on ${REPOSITORY}`);
  expect(gcloud.calls().at(-1)).toContain(`--service-account=${ACCOUNT}`);
  expect((await bootgate(...line)).code).toBe(0);
});

it('uploads the release for an Arm machine, which init was not asked for', async () => {
  const { create, writes } = await afterInit(SERVING);
  expect((await create('--machine-type=c4a-standard-1', '--yes')).code).toBe(0);
  expect((await writes()).map(({ query }) => query.name)).toEqual([expect.stringContaining('arm64')]);
});

it('says how to get gcloud', async () => {
  const { bootgate } = await atDesk();
  vi.stubEnv('PATH', tempFolder());
  const { code, stderr } = await bootgate('create', 'web', `--container-image=${IMAGE}`, '--attestor=qa');
  expect([code, stderr]).toEqual([3, expect.stringMatching(/gcloud is not on the PATH.*\nInstall it/)]);
});
