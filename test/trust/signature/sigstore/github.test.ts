import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST, digestOf } from '../../../support/payload.ts';
import { attestation, bundle, clusterImagePolicy, SBOM, simpleSigning } from '../../../support/sigstore/cosign.ts';
import { GITHUB_ISSUER, PROVENANCE, workflowRun } from '../../../support/sigstore/github.ts';
import { sigstoreInstance } from '../../../support/sigstore/instance.ts';
import { testTufMirror } from '../../../support/sigstore/tuf-mirror.ts';
import { world } from './world.ts';

const [open, closed] = [sigstoreInstance('public'), sigstoreInstance('GitHub')];
const closedRoot = { ...closed.trustedRoot, tlogs: undefined, ctlogs: undefined };
const SHARED = 'acme/shared/.github/workflows/build.yml';
const roots = (text: string | object = open.trustedRoot) => ({
  sigstore: { trustRoots: { default: { file: tempFile('root.json', text) } } },
});

async function judge(run: Parameters<typeof workflowRun>[1], signer: object) {
  const { refer, decide } = await world();
  refer(bundle(workflowRun(open, run), DIGEST, { log: open }));
  return decide(undefined, { signers: [{ github: 'acme/web', ...signer }], ...roots() });
}

describe('a github signer', () => {
  it.each([
    ['its repository alone', {}, {}],
    ['another case of the name', { repository: 'Acme/Web' }, { workflow: 'release.yml' }],
    ['its URL', {}, { github: 'https://github.com/acme/web.git' }],
    ['the ref and the workflow', {}, { ref: 'refs/heads/main', workflow: '.github/workflows/release.yml' }],
    ['a reusable workflow', { signing: `${SHARED}@refs/tags/v2` }, { workflow: SHARED, ref: 'refs/heads/main' }],
    ['its version', { signing: `${SHARED}@refs/tags/v2` }, { workflow: `${SHARED}@refs/tags/v2` }],
    ['the first extensions alone', { claims: { 5: 'acme/web', 6: 'refs/heads/main' } }, { ref: 'refs/heads/main' }],
  ])('is met with %s', async (_name, run, signer) => {
    expect(await judge(run, signer)).toMatchObject({ result: 'admitted attested', events: [] });
  });

  it.each([
    ['a longer name', { repository: 'acme/web-fork' }, {}],
    ['a longer owner', { repository: 'notacme/web' }, {}],
    ['a stranger who calls its workflow', { repository: 'eve/x', signing: 'acme/web/.github/workflows/a.yml@v1' }, {}],
    ['another issuer with the same claims', { issuer: 'https://gitlab.example.com' }, {}],
    ['a certificate with no repository', { claims: {} }, {}],
    ['another host', { claims: { 5: 'acme/web', 12: 'https://git.example.com/acme/web' } }, {}],
    ['a longer ref', { ref: 'refs/heads/main2' }, { ref: 'refs/heads/main' }],
    ['another case of the ref', { ref: 'refs/heads/Main' }, { ref: 'refs/heads/main' }],
    ['a tag of the same name', { ref: 'refs/tags/main' }, { ref: 'refs/heads/main' }],
    ['a certificate with no ref', { claims: { 5: 'acme/web' } }, { ref: 'refs/heads/main' }],
    [
      "the called workflow's ref",
      { ref: 'refs/heads/try', signing: `${SHARED}@refs/heads/main` },
      { ref: 'refs/heads/main' },
    ],
    ['another workflow', {}, { workflow: 'lease.yml' }],
    [
      'a file whose name goes on after an @',
      { started: 'acme/web/.github/workflows/release.yml@x.yml@refs/heads/main' },
      { workflow: 'release.yml' },
    ],
    [
      'a branch that is named like the workflow',
      { started: 'acme/web/.github/workflows/a.yml@refs/heads/x/.github/workflows/release.yml@refs/heads/main' },
      { workflow: 'release.yml' },
    ],
    ['the same file elsewhere', { signing: `${SHARED}@refs/heads/main` }, { workflow: 'build.yml' }],
    ['another version', { signing: `${SHARED}@refs/tags/v20` }, { workflow: `${SHARED}@refs/tags/v2` }],
  ])('is not met by %s', async (_name, run, signer) => {
    expect((await judge(run, signer)).result).toBe('denied wrong-identity');
  });

  it('shows who did sign beside who should have', async () => {
    const run = { repository: 'stranger/fork', signing: `${SHARED}@refs/heads/main` };
    const { message } = await judge(run, { workflow: SHARED, ref: 'refs/tags/v1' });
    expect(message).toBe(
      `A signature is by "https://github.com/${SHARED}@refs/heads/main" of issuer "${GITHUB_ISSUER}" in a run of ` +
        '"https://github.com/stranger/fork" for "refs/heads/main", which the policy does not name. The policy asks for ' +
        `the workflow "${SHARED}" in a run of "https://github.com/acme/web" for "refs/tags/v1".`,
    );
  });

  const run = workflowRun(open);
  const attested = (predicateType: string, more = {}) => ({ log: open, predicateType, ...more });

  it.each([
    ['an old signature', '.sig', simpleSigning(run, DIGEST, { log: open }), 'admitted attested'],
    [
      'old provenance',
      '.att',
      attestation(run, DIGEST, attested(PROVENANCE.replace('v1', 'v0.2'))),
      'admitted attested',
    ],
    ['provenance in a bundle', '', bundle(run, DIGEST, attested(PROVENANCE)), 'admitted attested'],
    [
      'large provenance',
      '',
      bundle(run, DIGEST, attested(PROVENANCE, { predicate: { padding: 'x'.repeat(1_100_000) } })),
      'admitted attested',
    ],
    ['an SBOM', '', bundle(run, DIGEST, attested(SBOM)), 'denied wrong-predicate'],
    ["another image's provenance", '', bundle(run, digestOf('other'), attested(PROVENANCE)), 'denied wrong-digest'],
    ['a timestamp in place of the log', '', bundle(run, DIGEST, { tsa: open }), 'denied not-logged'],
    ['no SCT', '', bundle(workflowRun(open, { hasSct: false }), DIGEST, { log: open }), 'denied untrusted-certificate'],
  ] as const)('judges %s', async (_name, tag, layer, expected) => {
    const { refer, tagged, result } = await world();
    if (tag) tagged(tag, layer);
    else refer(layer);
    expect(await result(undefined, { signers: [{ github: 'acme/web' }], ...roots() })).toBe(expected);
  });

  it('is the only kind for which provenance is enough', async () => {
    const { refer, result } = await world();
    refer(bundle(run, DIGEST, attested(PROVENANCE)));
    const subject = 'https://github.com/acme/web/.github/workflows/release.yml@refs/heads/main';
    const signers = [{ issuer: GITHUB_ISSUER, subject }];
    expect(await result(undefined, { signers, ...roots() })).toBe('denied wrong-predicate');
  });
});

describe("a private repository's root", () => {
  const lines = `${JSON.stringify(open.trustedRoot)}\r\n${JSON.stringify(closedRoot)}\r\n`;
  const run = workflowRun(closed, { hasSct: false });
  const stamped = bundle(run, DIGEST, { tsa: closed, predicateType: PROVENANCE });
  const stranger = workflowRun(closed, { hasSct: false, repository: 'eve/web' });

  it.each([
    ['a private signature', stamped, 'admitted attested'],
    ['a public one', bundle(workflowRun(open), DIGEST, { log: open }), 'admitted attested'],
    ['a public one with only a timestamp', bundle(workflowRun(open), DIGEST, { tsa: open }), 'denied not-logged'],
    ["a public one with GitHub's timestamp", bundle(workflowRun(open), DIGEST, { tsa: closed }), 'denied not-logged'],
    ['a private one with the public timestamp', bundle(run, DIGEST, { tsa: open }), 'denied bad-timestamp'],
    ['a private one in the public log', bundle(run, DIGEST, { log: open }), 'denied bad-timestamp'],
    ['one that came too late', bundle(run, DIGEST, { tsa: closed, at: new Date() }), 'denied untrusted-certificate'],
    ["a stranger's", bundle(stranger, DIGEST, { tsa: closed }), 'denied wrong-identity'],
  ])('in JSON lines judges %s', async (_name, layer, expected) => {
    const { refer, result } = await world();
    refer(layer);
    const signers = [{ github: 'acme/web', trustRoot: tempFile('github.jsonl', lines) }];
    expect(await result(undefined, { signers })).toBe(expected);
  });

  it('is pointed to when it is missing', async () => {
    const { refer, decide } = await world();
    refer(stamped);
    expect(await decide(undefined, { signers: [{ github: 'acme/web' }] })).toMatchObject({
      result: 'denied not-logged',
      message: expect.stringContaining('It claims to be by "https://github.com/acme/web/'),
      remedy: expect.stringContaining('gh attestation trusted-root'),
    });
  });

  it('is read from a TrustRoot, under policy or in a file', async () => {
    const [{ refer, result }, mirror] = await Promise.all([world(), testTufMirror()]);
    refer(stamped);
    mirror.publish(closedRoot, 1);
    const spec = { remote: { mirror: mirror.url, root: Buffer.from(mirror.tufRoot).toString('base64') } };
    const root = { apiVersion: 'policy.sigstore.dev/v1alpha1', kind: 'TrustRoot', metadata: { name: 'github' }, spec };
    const signers = [{ github: 'acme/web', trustRoot: 'github' }];
    expect(await result(root, { signers })).toBe('admitted attested');
    const other = { ...root, metadata: { name: 'other' }, spec: { sigstoreKeys: {} } };
    for (const text of [stringify(root), `${stringify(other)}---\n${stringify(root)}`]) {
      const sigstore = { trustRoots: { github: { file: tempFile('root.yaml', text) } } };
      expect(await result(undefined, { signers, sigstore })).toBe('admitted attested');
    }
  });

  it('in JSON lines serves a ClusterImagePolicy too', async () => {
    const { refer, result } = await world();
    refer(stamped);
    const identities = [{ issuer: GITHUB_ISSUER, subjectRegExp: '^https://github.com/acme/web/' }];
    const authority = { rfc3161timestamp: {}, attestations: [{ predicateType: PROVENANCE }] };
    const policy = (more) => clusterImagePolicy([{ ...authority, keyless: { identities, ...more } }]);
    expect(await result(policy({ insecureIgnoreSCT: true }), roots(lines))).toBe('admitted attested');
    expect(await result(policy({}), roots(lines))).toBe('denied untrusted-certificate');
  });
});

it.each([
  ['from another repository', { repository: 'eve/x', signing: `${SHARED}@refs/heads/main` }, true],
  ['from its own repository', { repository: 'acme/shared', signing: `${SHARED}@refs/heads/main` }, true],
  ['by nobody', { repository: 'acme/shared', started: `${SHARED}@refs/heads/main` }, false],
])('warns whether a workflow that is trusted by its subject was called %s', async (_name, run, isWarned) => {
  const { refer, decide } = await world();
  refer(bundle(workflowRun(open, run), DIGEST, { log: open }));
  const identity = { issuer: GITHUB_ISSUER, subject: `https://github.com/${SHARED}@refs/heads/main` };
  const expected = { result: 'admitted attested', events: isWarned ? ['policy.reusable-workflow'] : [] };
  expect(await decide(clusterImagePolicy([{ keyless: { identities: [identity] } }]), roots())).toMatchObject(expected);
  expect(await decide(undefined, { signers: [identity], ...roots() })).toMatchObject(expected);
});
