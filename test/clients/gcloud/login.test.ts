import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { findProject } from '../../../agent/clients/gcloud/properties.ts';
import { fetchAttestor } from '../../../agent/clients/google/attestors.ts';
import { connectGoogle, findCredentials, findVmCredentials } from '../../../agent/connect/clients.ts';
import { connect } from '../../support/connect.ts';
import { tempFolder } from '../../support/fixtures.ts';
import { scriptedGcloud } from '../../support/scripted-gcloud.ts';

const PERSON = { account: 'ana@example.com', project: 'current' };

/** Someone who has run `gcloud auth login`, on a machine whose metadata server gives no token. */
async function atDesk(properties: object = { core: PERSON }) {
  const { sandbox, qa } = await connect();
  const gcloud = scriptedGcloud();
  writeFileSync(join(gcloud.folder, 'credentials.db'), '');
  gcloud.answer('config', properties);
  await sandbox.addFault({ path: '/computeMetadata/', status: 404 });
  const logIn = async () => gcloud.answer('auth', `${await sandbox.operatorToken()}\n`);
  const read = () => fetchAttestor(connectGoogle(sandbox.endpoints), qa.name);
  const billed = async () =>
    (await sandbox.requests('/attestors/')).map(({ headers }) => headers['x-goog-user-project']);
  return { sandbox, gcloud, logIn, read, billed };
}

it.each([
  ["a person's current project", { core: PERSON }, 'current'],
  ['the project set for billing', { core: PERSON, billing: { quota_project: 'billed' } }, 'billed'],
  ['no project for a service account', { core: { ...PERSON, account: 'ci@p.iam.gserviceaccount.com' } }, undefined],
  ['no project under impersonation', { core: PERSON, auth: { impersonate_service_account: 'ci@p' } }, undefined],
])("calls with gcloud's token, and bills %s", async (_, properties, project) => {
  const { logIn, read, billed } = await atDesk(properties);
  await logIn();
  await read();
  expect(await billed()).toEqual([project]);
});

it("does not insist on gcloud's project where the API is off in it", async () => {
  const { sandbox, logIn, read, billed } = await atDesk();
  await logIn();
  await sandbox.addFault({ path: '/attestors/', reason: 'SERVICE_DISABLED', times: 1 });
  await read();
  expect(await billed()).toEqual(['current', undefined]);
});

it('runs gcloud once for many calls, and again for a token that was refused', async () => {
  const { gcloud, logIn } = await atDesk();
  await logIn();
  const asked = () => gcloud.calls().filter(([group]) => group === 'auth').length;
  const credentials = findCredentials();
  await Promise.all([credentials.token(), credentials.token()]);
  expect(asked()).toBe(1);
  credentials.discard();
  await credentials.token();
  expect(asked()).toBe(2);
});

it("prefers the VM's account, and the agent on a VM never runs gcloud", async () => {
  const { sandbox, gcloud, logIn } = await atDesk();
  await logIn();
  await expect(findVmCredentials().token()).rejects.toMatchObject({ reason: 'no-credentials' });
  await sandbox.clearFaults();
  expect((await findCredentials().token()).value).toBe(await sandbox.token());
  expect(gcloud.calls()).toEqual([]);
});

it("repeats gcloud's reason for giving no token", async () => {
  const { gcloud, read } = await atDesk();
  gcloud.refuse('auth', 'ERROR: (gcloud.auth.print-access-token) You do not currently have\nan active account.');
  await expect(read()).rejects.toMatchObject({
    reason: 'no-credentials',
    message: expect.stringContaining('"You do not currently have an active account."'),
    remedy: 'Run: gcloud auth login',
  });
});

it('says how to get gcloud', async () => {
  const { read } = await atDesk();
  vi.stubEnv('PATH', tempFolder());
  await expect(read()).rejects.toMatchObject({ reason: 'no-credentials', remedy: expect.stringContaining('Install') });
  await expect(findProject()).rejects.toThrow('gcloud is not on the PATH. Pass --project.');
});

it("takes gcloud's project unless one is named", async () => {
  await atDesk();
  expect([await findProject(), await findProject('named')]).toEqual(['current', 'named']);
});

it.each([
  [{}, 'gcloud has none set'],
  [{ core: { project: '../other' } }, "is not a project's id"],
])('refuses the configuration %j', async (properties, problem) => {
  await atDesk(properties);
  await expect(findProject()).rejects.toThrow(problem);
});
