import { expect, it } from 'vitest';
import { pinAttestors } from '../../../agent/workstation/fleet/pin.ts';
import { PROJECT } from '../../sandbox/index.ts';
import { tempFile } from '../../support/fixtures.ts';
import { attest, createAttestor, DIGEST, IMAGE } from '../../support/index.ts';
import { ALLOW, bench, load, requiring } from '../../trust/policy/bench.ts';

const REMOTE = `projects/${PROJECT}/policy`;

async function setUp() {
  const { sandbox, decide } = await bench();
  const [build, qa, audit] = await Promise.all(['build', 'qa', 'audit'].map((id) => createAttestor(sandbox, id)));
  const policy = {
    admissionWhitelistPatterns: [{ namePattern: 'gcr.io/tools/*' }],
    defaultAdmissionRule: requiring(build),
    kubernetesNamespaceAdmissionRules: {
      live: requiring(build, qa),
      trial: { ...requiring(audit), enforcementMode: 'DRYRUN_AUDIT_LOG_ONLY' },
      open: ALLOW,
    },
  };
  await sandbox.putPolicy(REMOTE, policy);
  const pin = (config) => pinAttestors(tempFile('config.json', { endpoints: sandbox.endpoints, ...config }), undefined);
  return { sandbox, decide, build, qa, audit, policy, pin };
}

it.each([
  ['inline', (policy) => policy],
  ['in a file', (policy) => tempFile('policy.json', policy)],
  ['by its name', () => REMOTE],
])('gives the same decisions with no read of an attestor, for a policy %s', { timeout: 60_000 }, async (_how, give) => {
  const { sandbox, decide, build, pin, policy: document } = await setUp();
  const policy = give(document);
  const { settings } = await pin({ policy });
  expect(Object.keys(settings)).toEqual(['pinnedAttestors']);
  await attest(sandbox, build, IMAGE);

  const cases = [
    ...['live', 'trial', 'open', 'other'].map((namespace) => ({ scope: { namespace } })),
    { scope: { namespace: 'live' }, image: `gcr.io/tools/debug@${DIGEST}` },
  ];
  const decideAll = (more) =>
    Promise.all(
      cases.map((each) =>
        decide({ policy, ...each, ...more }).then(({ gist, checks, notices }) => ({ gist, checks, notices })),
      ),
    );
  const before = await decideAll({});
  expect(before.map(({ gist }) => gist)).toEqual([
    'denied: attested, no-attestation',
    'admitted: no-attestation',
    'admitted: always-allow',
    'admitted: attested',
    'admitted: exempt',
  ]);
  expect(await sandbox.requests('/attestors/')).not.toEqual([]);
  await sandbox.clearRequests();
  expect(await decideAll(settings)).toEqual(before);
  expect(await sandbox.requests('/attestors/')).toEqual([]);
});

it('reads the keys again at each pin, and an attestor that is named twice once', async () => {
  const { sandbox, build, policy, pin } = await setUp();
  const { settings: stale } = await pin({ policy });
  const { signer } = await createAttestor(sandbox, 'build');
  await sandbox.clearRequests();
  const { settings } = await pin({ policy, attestors: [build.name], ...stale });
  expect([settings.attestors[0], settings.pinnedAttestors[0]]).toMatchObject(
    Array(2).fill({ publicKeys: [signer.publicKey] }),
  );
  expect(await sandbox.requests('/attestors/build')).toHaveLength(1);
});

it("does without an attestor that it may not read only if that is another scope's", async () => {
  const { sandbox, qa, policy, pin } = await setUp();
  await sandbox.addFault({ path: qa.name, reason: 'IAM_PERMISSION_DENIED' });
  const { settings, warnings } = await pin({ policy });
  expect([settings.pinnedAttestors.length, warnings]).toEqual([
    2,
    [expect.stringContaining(`${qa.name} is not pinned`)],
  ]);
  await expect(pin({ policy, scope: { namespace: 'live' } })).rejects.toMatchObject({ reason: 'permission-denied' });
});

it("still pins attestors when the policy's file is not on this machine", async () => {
  const { qa, pin } = await setUp();
  const { settings, warnings } = await pin({ attestors: [qa.name], policy: '/nonexistent/policy.yaml' });
  expect([settings.attestors.length, warnings]).toEqual([1, [expect.stringMatching(/still use quota: Cannot read/)]]);
  await expect(pin({ policy: '/nonexistent/policy.yaml' })).rejects.toThrow('Cannot read');
});

it.each([
  ['the policy', REMOTE],
  ['an attestor that it names', '/attestors/build'],
])('still pins attestors for someone who may not read %s, but not in an outage', async (_what, path) => {
  const { sandbox, qa, pin } = await setUp();
  const config = { attestors: [qa.name], policy: REMOTE };
  await sandbox.addFault({ path, reason: 'IAM_PERMISSION_DENIED', times: 1 });
  const { settings, warnings } = await pin(config);
  expect([Object.keys(settings), warnings.at(-1)]).toEqual([['attestors'], expect.stringMatching(/not pinned.*403/)]);
  await sandbox.addFault({ path, status: 200, html: true });
  await expect(pin(config)).rejects.toMatchObject({ reason: 'bad-reply' });
});

it('fails rather than leave earlier pins as they were', async () => {
  const { sandbox, qa, pin } = await setUp();
  const { settings: earlier } = await pin({ policy: REMOTE });
  await sandbox.addFault({ path: REMOTE, reason: 'IAM_PERMISSION_DENIED' });
  const config = { attestors: [qa.name], ...earlier };
  await expect(pin({ ...config, policy: REMOTE })).rejects.toMatchObject({ reason: 'permission-denied' });
  await expect(pin({ ...config, policy: '/nonexistent/policy.yaml' })).rejects.toThrow('Cannot read');
});

it('takes pinnedAttestors for no requirement, and refuses a name that is there twice or could match nothing', async () => {
  const copy = { name: 'projects/p/attestors/qa', note: 'projects/p/notes/qa', publicKeys: [] };
  await expect(load({ pinnedAttestors: [copy] })).rejects.toThrow('No attestor is configured');
  await expect(load({ policy: REMOTE, pinnedAttestors: [copy, copy] })).rejects.toThrow('pinned twice');
  await expect(load({ policy: REMOTE, pinnedAttestors: [{ ...copy, name: 'qa' }] })).rejects.toThrow('not of the form');
});
