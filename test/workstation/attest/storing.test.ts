import { describe, expect, it, vi } from 'vitest';
import { tempFile } from '../../support/fixtures.ts';
import { gcloudSandbox } from '../../support/gcloud.ts';
import { attest as plant, DIGEST, forge, IMAGE, occurrenceFor, pkixSigner, REPOSITORY } from '../../support/index.ts';
import { desk } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });

const CREATE = { method: 'POST', path: '/occurrences' };
const saying = (start: string) => ({ code: 0, stdout: expect.stringMatching(`^${start} ${IMAGE} for `), stderr: '' });

it('signing twice succeeds and stores one attestation, however the image is spelt', async () => {
  const { keyFile, attest, sign, verify, stored, writes } = await desk();
  expect(await sign()).toEqual(saying('Signed'));
  const again = await attest(['--key', keyFile, '--format=jwt'], { image: `https://${REPOSITORY}:v1@${DIGEST}` });
  expect(again).toEqual(saying('Already signed'));
  expect(again.stdout).toContain((await stored())[0].name);
  expect(await writes()).toHaveLength(1);
  expect(await verify()).toBe('admitted: attested');
});

it('two pipelines at once both succeed, with one attestation', async () => {
  const { sandbox, sign, stored } = await desk();
  // Neither sees the other before it writes.
  await sandbox.addFault({ method: 'GET', path: '/occurrences', body: '{}', times: 2 });
  expect((await Promise.all([sign(), sign()])).map(({ code }) => code)).toEqual([0, 0]);
  expect(await stored()).toHaveLength(1);
});

it("a rival's write between the look and the write counts as signed", async () => {
  const { sandbox, qa, sign, writes } = await desk();
  await plant(sandbox, qa, IMAGE);
  await sandbox.addFault({ method: 'GET', path: '/occurrences', body: '{}', times: 1 });
  expect(await sign()).toEqual(saying('Already signed'));
  expect((await writes()).map(({ status }) => status)).toEqual([409]);
});

describe('what is there already', () => {
  it("does not count if it is forged, by another of the attestor's keys, or for another repository", async () => {
    const [signer, other] = [pkixSigner(), pkixSigner()];
    const { sandbox, qa, sign, stored } = await desk({ signer, holds: [signer, other] });
    await sandbox.addOccurrence(
      await occurrenceFor(qa, IMAGE, { signer: pkixSigner(), keyId: signer.id }),
      'elsewhere',
    );
    await sandbox.addOccurrence(await occurrenceFor(qa, IMAGE, { signer: other }), 'elsewhere');
    await plant(sandbox, qa, `${REPOSITORY}-staging@${DIGEST}`);
    expect(await sign()).toEqual(saying('Signed'));
    expect(await stored()).toHaveLength(4);
  });

  it('is named when it is in the way, and another project will do', async () => {
    const { sandbox, qa, sign, verify } = await desk();
    const { name } = await forge(sandbox, qa, IMAGE);
    expect(await sign()).toEqual({
      code: 3,
      stdout: '',
      stderr: expect.stringMatching(`${name} is in the way.*\n.*--project`),
    });
    expect(await sign('--project', 'builds')).toEqual(saying('Signed'));
    expect(await verify()).toBe('admitted: attested');
  });

  it('counts from any project, unless one is chosen', async () => {
    const { sandbox, qa, sign, stored } = await desk();
    await sandbox.addOccurrence(await occurrenceFor(qa, IMAGE), 'elsewhere');
    expect(await sign()).toEqual(saying('Already signed'));
    expect(await sign('--project', 'projects/builds')).toEqual(saying('Signed'));
    expect((await stored()).map(({ name }) => name.split('/')[1])).toEqual(['elsewhere', 'builds']);
  });

  it("is looked for in the project when the signer has only gcloud's roles", async () => {
    const { sandbox, sign } = await desk();
    await sandbox.addFault({ path: '/notes/', reason: 'IAM_PERMISSION_DENIED' });
    expect([await sign(), await sign()]).toEqual([saying('Signed'), saying('Already signed')]);
  });

  it('must be known before anything is written', async () => {
    const { sandbox, sign, writes } = await desk();
    await sandbox.addFault({ method: 'GET', path: '/occurrences', status: 503 });
    expect(await sign()).toMatchObject({ code: 3, stderr: expect.stringContaining('(unavailable)') });
    expect(await writes()).toEqual([]);
  });
});

describe('a write', () => {
  it.each([
    ['whose reply is lost is found, not repeated', { connection: 'cut' }, 1],
    ['that never arrived is repeated', { connection: 'reset' }, 2],
    ['that is over quota is repeated', { status: 429, retryAfter: 1 }, 2],
  ] as const)('%s', async (_story, fault, tries) => {
    const { sandbox, sign, stored, writes } = await desk();
    await sandbox.addFault({ ...CREATE, ...fault, times: 1 });
    expect(await sign()).toEqual(saying('Signed'));
    expect([(await stored()).length, (await writes()).length]).toEqual([1, tries]);
  });

  it.each([
    [{ status: 503 }, 'Running this again is safe'],
    [{ body: '{}' }, 'bad-reply'],
    [
      { reason: 'IAM_PERMISSION_DENIED' },
      'roles/containeranalysis.notes.attacher on projects/demo-project/notes/qa-note',
    ],
  ] as const)('that keeps meeting %j fails', async (fault, advice) => {
    const { sandbox, sign } = await desk();
    await sandbox.addFault({ ...CREATE, ...fault });
    expect(await sign()).toEqual({ code: 3, stdout: '', stderr: expect.stringContaining(advice) });
  });

  it('that cannot be read back still succeeds, with a warning', async () => {
    const { sandbox, sign } = await desk();
    await sandbox.addFault({ method: 'GET', path: '/occurrences', body: '{}' });
    expect(await sign()).toMatchObject({ code: 0, stderr: expect.stringContaining('could not be read back') });
  });
});

it('--dry-run prints an occurrence that would admit the image, and stores nothing', async () => {
  const { sandbox, sign, verify, writes } = await desk();
  const { code, stdout } = await sign('--dry-run');
  expect([code, await writes()]).toEqual([0, []]);
  await sandbox.addOccurrence(JSON.parse(stdout));
  expect(await verify()).toBe('admitted: attested');
});

describe('settings', () => {
  it("never come from the VM's metadata", async (context) => {
    // There are no endpoints, so this runs where there is nothing but loopback.
    const { sandbox, qa, keyFile, bootgate } = await desk(await gcloudSandbox(context));
    const { name, note, signer } = qa;
    await sandbox.setMetadata({ 'bootgate-break-glass': `${DIGEST} emergency`, 'bootgate-config': 'invalid: [' });
    const pinned = tempFile('vm.json', { attestors: [{ name, note, publicKeys: [signer.publicKey] }] });
    const deny = { evaluationMode: 'ALWAYS_DENY', enforcementMode: 'ENFORCED_BLOCK_AND_AUDIT_LOG' };
    const policy = tempFile('policy.json', { defaultAdmissionRule: deny });
    const flags = ['--attestor', name, '--config', pinned, '--key', keyFile, '--if-policy', policy, '--dry-run'];
    const result = await bootgate(['attest', IMAGE, ...flags, '--grafeas', sandbox.url]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('always-deny') });
    expect(await sandbox.requests()).toEqual([]);
  });

  it.each([
    [['--config', { endpoint: {} }], 'Did you mean "endpoints"'],
    [['--config', { endpoints: { cloudKMS: 'http://127.0.0.1:1' } }], 'Did you mean "cloudKms"'],
    [['--attestor', 'projects/p/attestors/second'], 'Give it once'],
    [['--project', 'a/../b'], 'not a project id'],
    [['--if-policy', ''], 'name a policy'],
    [['--wait', '1m'], 'Add --if-policy'],
    [['--if-policy', 'projects/p/policy', '--scope', 'prod'], 'SETTING=VALUE'],
    [['--if-policy', 'projects/p/policy', '--scope', 'namspace=prod'], 'Did you mean "namespace"'],
    [['--if-policy', 'projects/p/policy', '--revoke'], 'cannot be used with'],
    [['--grafeas-ca', 'ca.pem'], 'Add --grafeas URL'],
  ])('%j is bad usage', async (flags, cause) => {
    const { sign, writes } = await desk();
    const result = await sign(
      ...flags.map((flag) => (typeof flag === 'string' ? flag : tempFile('config.json', flag))),
    );
    expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
    expect(await writes()).toEqual([]);
  });

  it('need a digest and a key', async () => {
    const { sandbox, keyFile, attest } = await desk();
    const tagged = await attest(['--key', keyFile], { image: `${REPOSITORY}:v1` });
    expect(tagged).toMatchObject({ code: 2, stderr: expect.stringContaining('names a tag') });
    expect(await attest([])).toMatchObject({ code: 2, stderr: expect.stringContaining('Name the key with --key') });
    expect(await sandbox.requests()).toEqual([]);
  });
});
