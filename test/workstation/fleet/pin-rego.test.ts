/** Each way in which Rego gets to a VM, which has no opa. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { loadSealedFile, loadSettings } from '../../../agent/config/load.ts';
import { configSchema } from '../../../agent/config/schema.ts';
import { decide } from '../../../agent/connect/decide.ts';
import { writeFiles } from '../../../agent/workstation/bake/folder.ts';
import { checkSealedFile } from '../../../agent/workstation/bake/sealed-file.ts';
import { toVmConfig } from '../../../agent/workstation/create/vm-config.ts';
import { Verification } from '../../../agent/workstation/fleet/deploy/verification.ts';
import { pinAttestors } from '../../../agent/workstation/fleet/pin.ts';
import { Draft } from '../../../agent/workstation/init/draft.ts';
import { accessFor } from '../../../agent/workstation/init/least-roles.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';
import { IMAGE } from '../../support/index.ts';
import { needsOpa, NO_CRITICAL, NO_PRIVILEGE, OWN_REGISTRY } from '../../support/opa.ts';
import { runBootgate } from '../../support/run.ts';

beforeEach(needsOpa);

async function desk(settings: object, files: Record<string, string> = {}) {
  const folder = tempFolder();
  await writeFiles(folder, { ...files, 'bootgate.yaml': stringify({ image: IMAGE, ...settings }) });
  return join(folder, 'bootgate.yaml');
}

const withoutOpa = (settings: object) =>
  runBootgate(['verify', '--config', tempFile('c.yaml', stringify({ image: IMAGE, ...settings }))], {
    env: { PATH: '/nonexistent' },
  });

let printed: Promise<{ policy: string[] }> | undefined;

function pinOwnRegistry() {
  return (printed ??= desk({ policy: 'own.rego' }, { 'own.rego': OWN_REGISTRY })
    .then((file) => runBootgate(['pin', '--config', file]))
    .then(({ stdout }) => parse(stdout)));
}

it('pin prints a policy with a regular expression in half a metadata value, and the same again', async () => {
  const pinned = await pinOwnRegistry();
  expect(stringify(pinned).length).toBeLessThan(128 * 1024);
  expect(pinned.policy[0].startsWith(OWN_REGISTRY)).toBe(true);
  expect((await pinAttestors(await desk(pinned), undefined)).settings).toEqual(pinned);
});

it('what pin prints decides without opa', async () => {
  const pinned = await pinOwnRegistry();
  expect((await withoutOpa(pinned)).code).toBe(0);
  const elsewhere = await withoutOpa({ ...pinned, image: IMAGE.replace('us-', 'europe-') });
  expect(elsewhere).toMatchObject({ code: 1, stdout: expect.stringContaining('from elsewhere') });
});

it('an edit is never judged by the old compiled form', async () => {
  const edited = { policy: (await pinOwnRegistry()).policy[0].replace('us-docker', 'asia-docker') };
  expect(await withoutOpa(edited)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/another text.*bootgate pin/),
  });
  const file = await desk(edited);
  expect((await decide(() => loadSettings({ file }))).verdict).toBe('denied');
});

it('pin says when the policies do not fit', async () => {
  const { policy } = await pinOwnRegistry();
  const file = await desk({ policy: [...policy, ...policy, ...policy] });
  await expect(pinAttestors(file, undefined)).rejects.toThrow(/a metadata value holds 262144.*there are 3\. Merge/);
});

it('create compiles what is inside a resource, keeps the other entries, and grants the reading of occurrences', async () => {
  const attester = { apiVersion: 'rode.liatr.io/v1alpha1', kind: 'Attester', spec: { policy: NO_CRITICAL } };
  const settings = { policy: ['projects/p/policy', 'both.yaml'], scans: { projects: ['projects/scans'] } };
  const file = await desk(settings, { 'both.yaml': `${stringify(attester)}---\n${stringify(attester)}` });
  const warnings = [];
  const vm = await toVmConfig(await Draft.open(file), {}, (line) => warnings.push(line));
  expect([warnings, vm.settings.policy.rules.map(({ kind }) => kind)]).toEqual([[], ['remote', 'rego', 'rego']]);
  expect(vm.text.match(/# bootgate-compiled: /g)).toHaveLength(2);
  const access = await accessFor(vm.settings, 'p', { ruleOf: async () => ({ kind: 'allow' }) });
  expect(access.map(({ grant }) => grant)).toContainEqual({
    role: 'roles/containeranalysis.occurrences.viewer',
    resource: 'projects/scans',
  });
});

it('image bakes the compiled form into the sealed file, which metadata cannot replace', async () => {
  const includes = join(tempFolder(), 'files');
  await writeFiles(includes, { 'p.rego': NO_PRIVILEGE });
  const copy = tempFile(
    'sealed.yaml',
    'policy: /usr/share/oem/bootgate/files/p.rego\ncontainer: {env: {A: 010}} # kept\n',
  );
  await checkSealedFile({ origin: 'mine.yaml', copy, includes });
  expect(readFileSync(copy, 'utf8')).toContain('container: {env: {A: 010}} # kept');
  expect((await loadSealedFile(copy)).policy.rules).toMatchObject([{ kind: 'rego' }]);
  const instance = { 'bootgate-config': stringify({ image: IMAGE, scans: { projects: ['projects/mine'] } }) };
  await expect(loadSettings({ sealedFile: copy, attributes: { instance, project: {} } })).rejects.toThrow(
    'may not be set: scans.projects',
  );
});

it("deploy judges each VM's own settings, and refuses Rego that the VM could not compile", async () => {
  const { policy } = (await pinAttestors(await desk({ policy: NO_PRIVILEGE }), undefined)).settings;
  const verification = new Verification(configSchema.parse({}), parsePinnedImage(IMAGE), { include: [] });
  const verdictFor = async (settings: object) => {
    const attributes = { instance: { 'bootgate-config': stringify({ image: IMAGE, ...settings }) }, project: {} };
    return (await verification.check({ name: 'web', attributes, isSealed: false })).report.verdict;
  };
  expect(await verdictFor({ policy })).toBe('admitted');
  expect(await verdictFor({ policy, container: { privileged: true } })).toBe('denied');
  await expect(verdictFor({ policy: NO_PRIVILEGE })).rejects.toThrow('a VM has no opa');
});
