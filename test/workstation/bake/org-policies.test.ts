import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { orgPolicyFiles } from '../../../agent/workstation/bake/org-policies.ts';
import { tempFolder } from '../../support/fixtures.ts';
import { runBootgate } from '../../support/index.ts';
import { sentByGcloud } from './with-gcloud.ts';

const policies = (parent: string, out: string) =>
  runBootgate(['image', 'policies', '--project', 'acme-images', '--for', parent, '--out', out]);

test('gcloud sets each policy with the printed commands', { timeout: 180_000 }, async (context) => {
  const { stdout } = await policies('folders/42', join(tempFolder(), "the folder's policies"));
  const sent = (await sentByGcloud(context, stdout)).map(({ body }) => JSON.parse(body.toString()));

  const trusting = (parent: string, ...allowedValues: string[]) => ({
    name: `${parent}/policies/compute.trustedImageProjects`,
    spec: { inheritFromParent: false, rules: [{ values: { allowedValues } }] },
  });
  const enforcing = (name: string) => ({
    name: `folders/42/policies/compute.${name}`,
    spec: { rules: [{ enforce: true }] },
  });
  expect(sent).toEqual([
    trusting('projects/acme-images', 'projects/cos-cloud', 'projects/acme-images'),
    trusting('folders/42', 'projects/acme-images'),
    enforcing('managed.disableSerialPortAccess'),
    enforcing('managed.requireOsLogin'),
    enforcing('managed.blockProjectSshKeys'),
    enforcing('managed.disableVmsWithContainerStartupAgent'),
    enforcing('requireShieldedVm'),
  ]);
});

test("for one project, the image project's own policy is left alone", async () => {
  const out = tempFolder();
  expect((await policies('projects/acme-web', out)).code).toBe(0);
  expect(readdirSync(out)).toContain('compute.trustedImageProjects.yaml');
  expect(readdirSync(out)).not.toContain('image-project.yaml');
});

test.for([
  ['requireOsLogin', 'enable-oslogin=TRUE'],
  ['blockProjectSshKeys', 'block-project-ssh-keys=TRUE'],
])('the file of %s and the manual say that %s must be set too', ([constraint, entry]) => {
  expect(orgPolicyFiles('folders/42', 'acme-images')[`compute.managed.${constraint}.yaml`]).toContain(entry);
  expect(readFileSync(new URL('../../../docs/sealed-images.md', import.meta.url), 'utf8')).toContain(entry);
});

test.for([
  ['projects/acme-images', "does not cover a project's own images"],
  ['acme-web', 'Expected projects/ID, folders/NUMBER'],
  ['folders/1\nspec: {}', 'Expected projects/ID, folders/NUMBER'],
])('refuses --for %j', async ([parent, message]) => {
  const out = join(tempFolder(), 'out');
  expect(await policies(parent!, out)).toMatchObject({ code: 2, stderr: expect.stringContaining(message!) });
  expect(existsSync(out)).toBe(false);
});

test('writes over nothing', async () => {
  const out = tempFolder();
  const mine = join(out, 'mine');
  writeFileSync(mine, '');
  expect(await policies('folders/42', out)).toMatchObject({ code: 2, stderr: expect.stringContaining('is not empty') });
  expect(await policies('folders/42', mine)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Cannot write'),
  });
  expect(readdirSync(out)).toEqual(['mine']);
});
