import { expect, it } from 'vitest';
import { POLICY } from '../../../agent/base/limits.ts';
import { BUILDER_KEY, cloudBuild, fromRepository, statementV1, WORKER } from '../../support/evidence.ts';
import { DIGEST, digestOf, pkixSigner, REPOSITORY } from '../../support/index.ts';
import { bench, built, platform } from './bench.ts';

const TRUSTED = 'admitted: trusted-build';
const ACME = { trustedSourceRepoPatterns: ['github.com/acme/*'] };
const STRICT = { ...ACME, configBasedBuildRequired: true };
const policy = platform(built(STRICT));
const code = (repository: string) => ({ sourceToBuild: { repository: `git+https://${repository}` } });

it.each([
  ['a build from a trusted repository', {}, STRICT, TRUSTED],
  [
    'another repository',
    { externalParameters: fromRepository('github.com/acme2/x') },
    ACME,
    'denied: untrusted-source',
  ],
  ...['..', '%2E%2e'].map((up) => [
    `a path that leaves the trusted one by ${up}`,
    { externalParameters: fromRepository(`github.com/acme/${up}/evil/x`) },
    { trustedSourceRepoPatterns: ['github.com/acme/**'] },
    'denied: untrusted-source',
  ]),
  ['no repository', { externalParameters: {} }, ACME, 'denied: untrusted-source'],
  ['no repository, where none is asked for', { externalParameters: {} }, {}, TRUSTED],
  ['inline steps', { externalParameters: code('github.com/acme/x') }, STRICT, 'denied: not-config-based'],
  ['inline steps, where allowed', { externalParameters: code('github.com/acme/x') }, ACME, TRUSTED],
  [
    'trusted steps that build foreign code',
    { externalParameters: { ...fromRepository('github.com/acme/x'), ...code('github.com/evil/x') } },
    STRICT,
    'denied: untrusted-source',
  ],
  ['another builder', { builder: `${WORKER}2` }, {}, 'denied: untrusted-builder'],
  ['another digest', { image: `${REPOSITORY}@${digestOf('other')}` }, {}, 'denied: wrong-digest'],
  ['another name', { image: `${REPOSITORY}2@${DIGEST}` }, {}, 'denied: wrong-repository'],
])('%s', async (_name, build, rule, expected) => {
  const { sandbox, gist } = await bench();
  const file = await cloudBuild(sandbox);
  await file(statementV1(build));
  expect(await gist({ policy: platform(built(rule)) })).toBe(expected);
});

it('any one rule is enough, and a promoted image needs matchRepository: false', async () => {
  const { sandbox, gist } = await bench();
  const settings = { image: `mirror.example.com/hello@${DIGEST}`, matchRepository: false };
  expect(await gist({ ...settings, policy })).toBe('denied: no-provenance');
  await (
    await cloudBuild(sandbox)
  )();
  const either = platform(built({ trustedSourceRepoPatterns: ['gitlab.com/**'] }, STRICT));
  expect(await gist({ ...settings, policy: either })).toBe('admitted: untrusted-source, trusted-build');
});

it('believes the envelope, not the readable copy beside it', async () => {
  const { sandbox, gist } = await bench();
  const file = await cloudBuild(sandbox);
  const extra = { build: { inTotoSlsaProvenanceV1: statementV1() } };
  await file(statementV1({ externalParameters: fromRepository('github.com/evil/x') }), { extra });
  expect(await gist({ policy })).toBe('denied: untrusted-source');
});

it('refuses a forgery and a signature without its type, and neither hides a good one', async () => {
  const { sandbox, gist } = await bench();
  const file = await cloudBuild(sandbox);
  await file(statementV1(), { signer: pkixSigner() });
  await file(statementV1(), { isRaw: true });
  expect(await gist({ policy })).toBe('denied: bad-signature');
  await file();
  expect(await gist({ policy })).toBe(TRUSTED);
});

it.each([
  BUILDER_KEY.replace('verified-builder', 'someone'),
  BUILDER_KEY.replace('google-hosted-worker', 'other'),
  BUILDER_KEY.replace('/attestor/', '/other/'),
  `${BUILDER_KEY}/../../../other/cryptoKeyVersions/1`,
])('never fetches the key %s', async (name) => {
  const { sandbox, gist } = await bench();
  await (
    await cloudBuild(sandbox, name)
  )();
  expect(await gist({ policy })).toBe('denied: unknown-key');
  expect(await sandbox.requests('/publicKey')).toEqual([]);
});

it('is undecided while KMS is down, and denied when the key does not exist', async () => {
  const { sandbox, gist } = await bench();
  await (
    await cloudBuild(sandbox)
  )();
  await sandbox.addFault({ path: '/publicKey', status: 503, times: 1 });
  expect(await gist({ policy })).toBe('undecided: unavailable');
  await sandbox.addFault({ path: '/publicKey', status: 404 });
  expect(await gist({ policy })).toBe('denied: unknown-key');
});

it.each([
  ["a proxy's 404 page", { status: 404, html: true }],
  ['a damaged key', { body: JSON.stringify({ pem: pkixSigner().publicKeyPem.replace('MFkw', 'AAAA') }) }],
  [
    'a key that does not fit its checksum',
    { body: JSON.stringify({ pem: pkixSigner().publicKeyPem, pemCrc32c: '1' }) },
  ],
])('is undecided when KMS answers with %s', async (_name, fault) => {
  const { sandbox, gist } = await bench();
  const file = await cloudBuild(sandbox);
  await file();
  await sandbox.addFault({ path: '/publicKey', ...fault });
  expect(await gist({ policy })).toBe('undecided: bad-reply');
});

it('finds the real key behind more made-up names than it would fetch', async () => {
  const { sandbox, gist } = await bench();
  const file = await cloudBuild(sandbox);
  const signatures = Array.from({ length: POLICY.builderKeys }, (_, index) => [
    { keyid: BUILDER_KEY.replace(/1$/, String(index + 2)), sig: '' },
    { keyid: BUILDER_KEY.replace('global', `nowhere${index}`), sig: '' },
  ]).flat();
  await file(undefined, { extra: { envelope: { payload: '', payloadType: '', signatures } } });
  expect(await gist({ policy })).toBe('undecided: too-large');
  await file();
  expect(await gist({ policy })).toBe(TRUSTED);
});

it.each([
  ['CloudBuildYaml', TRUSTED],
  ['CloudBuildSteps', 'denied: not-config-based'],
  ['Other', 'denied: untrusted-builder'],
])('reads v0.1 provenance of the kind %s, under a regional key', async (kind, expected) => {
  const { sandbox, gist } = await bench();
  const file = await cloudBuild(
    sandbox,
    BUILDER_KEY.replace('global', 'us-west2').replace('google-hosted-worker', 'builtByGCB'),
  );
  const recipe = {
    type: `https://cloudbuild.googleapis.com/${kind}@v0.1`,
    entryPoint: 'cloudbuild.yaml',
    arguments: { '@type': 'type.googleapis.com/google.devtools.cloudbuild.v1.Build' },
  };
  const statement = {
    _type: 'https://in-toto.io/Statement/v0.1',
    predicateType: 'https://slsa.dev/provenance/v0.1',
    subject: statementV1().subject,
    predicate: { builder: { id: `${WORKER}@v0.3` }, materials: [{ uri: 'git+https://github.com/acme/hello' }], recipe },
  };
  await file(statement, { isRaw: true });
  expect(await gist({ policy })).toBe(expected);
});
