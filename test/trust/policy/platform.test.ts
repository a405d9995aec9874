import { describe, expect, it } from 'vitest';
import { attest, createAttestor, DIGEST, forge, IMAGE, pkixSigner, REPOSITORY } from '../../support/index.ts';
import { testRegistry } from '../../support/registry.ts';
import { bench, platform, scanned, signedBy } from './bench.ts';

const REFUSE = { alwaysDeny: true };
const imageAllowlist = { allowPattern: [REPOSITORY] };
const fresh = { imageFreshnessCheck: { maxUploadAgeDays: 30 } };

describe('check sets', () => {
  const checkSets = [
    { displayName: 'account', scope: { kubernetesServiceAccount: 'prod:web' }, checks: [REFUSE] },
    { displayName: 'namespace', scope: { kubernetesNamespace: 'prod' }, checks: [REFUSE] },
    { displayName: 'rest', checks: [REFUSE] },
  ];

  it.each([
    [{ namespace: 'prod', serviceAccount: 'web' }, 'account', []],
    [{ namespace: 'prod', serviceAccount: 'db' }, 'namespace', []],
    [{ namespace: 'dev', serviceAccount: 'web' }, 'rest', []],
    [{ namespace: 'prod' }, 'namespace', ['policy.scope-unset']],
    [{}, 'rest', ['policy.scope-unset']],
  ])('for the scope %j, only the set "%s" runs', async (scope, name, events) => {
    const decision = await (await bench()).decide({ policy: { gkePolicy: { checkSets } }, scope });
    expect(decision.checks[0].checks.map((set) => set.name)).toEqual([expect.stringContaining(`"${name}"`)]);
    expect(decision.events).toEqual(events);
  });

  it.each([{}, { checkSets: [{}] }])('%j allows everything, and says so', async (gkePolicy) => {
    const decision = await (await bench()).decide({ policy: { gkePolicy } });
    expect(decision).toMatchObject({ gist: 'admitted: always-allow', events: ['policy.nothing-verified'] });
  });

  it.each([
    ['policy', { imageAllowlist, checkSets: [{ checks: [REFUSE, REFUSE] }] }, 'admitted: exempt'],
    ['set', { checkSets: [{ imageAllowlist, checks: [REFUSE, REFUSE] }] }, 'admitted: exempt'],
    ['check', { checkSets: [{ checks: [{ ...REFUSE, imageAllowlist }, REFUSE] }] }, 'denied: exempt, always-deny'],
  ])("a %s's allowlist reaches that far and no further", async (_level, gkePolicy, expected) => {
    const { gist } = await bench();
    expect(await gist({ policy: { gkePolicy } })).toBe(expected);
    expect(await gist({ policy: { gkePolicy }, image: `${REPOSITORY}2@${DIGEST}` })).toBe(
      'denied: always-deny, always-deny',
    );
  });

  it('asks for independent evidence at the same time', async () => {
    const { sandbox, connect } = await bench();
    await sandbox.addFault({ path: '/v1/projects/', connection: 'hang' });
    const stop = new AbortController();
    const deciding = (await connect({ policy: platform(fresh, scanned(), signedBy(pkixSigner())) }))(stop);
    await expect.poll(() => sandbox.requests('/v1/projects/'), { timeout: 20_000 }).toHaveLength(3);
    stop.abort();
    expect((await deciding).gist).toBe('undecided: timeout, timeout, timeout');
  });
});

describe('simpleSigningAttestationCheck', () => {
  it.each(['simple', 'dsse'] as const)('takes any one key, and two checks take two (%s)', async (format) => {
    const { sandbox, gist } = await bench();
    const [first, second] = [pkixSigner(), pkixSigner()];
    await attest(sandbox, await createAttestor(sandbox, 'any', second), IMAGE, { format });
    expect(await gist({ policy: platform(signedBy(first, second)) })).toBe('admitted: attested');
    expect(await gist({ policy: platform(signedBy(first), signedBy(second)) })).toBe('denied: unknown-key, attested');
  });

  it('refuses a forgery, and is undecided while a project cannot be read, unless another has the signature', async () => {
    const { sandbox, gist } = await bench();
    const signer = pkixSigner();
    const qa = await createAttestor(sandbox, 'qa', signer);
    const check = signedBy(signer);
    check.simpleSigningAttestationCheck.containerAnalysisAttestationProjects = [
      'projects/other',
      'projects/demo-project',
    ];
    const policy = platform(check);
    await forge(sandbox, qa, IMAGE);
    expect(await gist({ policy })).toBe('denied: bad-signature');
    await sandbox.addFault({ path: '/projects/other/', status: 403 });
    expect(await gist({ policy })).toBe('undecided: permission-denied');
    await attest(sandbox, qa, IMAGE);
    expect(await gist({ policy })).toBe('admitted: attested');
  });

  it("reads a keyId, and the three-dash markers of Google's guide", async () => {
    const { sandbox, gist } = await bench();
    const signer = pkixSigner('ECDSA_P256_SHA256', '//cloudkms.googleapis.com/v1/key');
    await attest(sandbox, await createAttestor(sandbox, 'qa', signer), IMAGE);
    const check = signedBy({ ...signer, publicKeyPem: signer.publicKeyPem.replaceAll('-----', '---') });
    const [{ pkixPublicKeySet }] = check.simpleSigningAttestationCheck.attestationAuthenticators;
    Object.assign(pkixPublicKeySet.pkixPublicKeys[0], { keyId: signer.id });
    expect(await gist({ policy: platform(check) })).toBe('admitted: attested');
  });
});

describe('imageFreshnessCheck', () => {
  const policy = platform(fresh);

  it('counts from the upload to Artifact Registry, to the millisecond', async () => {
    const { sandbox, gist } = await bench();
    const image = `${REPOSITORY}/nested@${DIGEST}`;
    expect(await gist({ policy, image })).toBe('undecided: not-found');
    await sandbox.putDockerImage(image, '2025-01-01T00:00:00.000000Z');
    expect(await gist({ policy, image }, new Date('2025-01-31T00:00:00.000Z'))).toBe('admitted: fresh');
    expect(await gist({ policy, image }, new Date('2025-01-31T00:00:00.001Z'))).toBe('denied: too-old');
    await sandbox.putDockerImage(image, 'yesterday');
    expect(await gist({ policy, image })).toBe('undecided: bad-reply');
  });

  it.each(['9999-01-01T00:00:00Z', '1', 1_700_000_000])('takes %j for no time of an upload', async (uploadTime) => {
    const { sandbox, gist } = await bench();
    await sandbox.putDockerImage(IMAGE, uploadTime);
    expect(await gist({ policy })).toBe('undecided: bad-reply');
  });

  it.each([
    [{ status: 404 }, 'not-found'],
    [{ status: 400 }, 'request-refused'],
    [{ body: JSON.stringify({ name: 'image', uri: IMAGE }) }, 'no-upload-time'],
    [{ body: JSON.stringify({ name: 'image', uploadTime: '1970-01-01T00:00:00Z' }) }, 'no-upload-time'],
  ])('names virtual and remote repositories when Artifact Registry answers %j', async (fault, reason) => {
    const { sandbox, decide } = await bench();
    await sandbox.addFault({ path: '/dockerImages/', ...fault });
    const remedy = expect.stringContaining('virtual or remote repository');
    expect((await decide({ policy })).leaves).toMatchObject([{ verdict: 'undecided', reason, remedy }]);
  });

  it.each([
    [
      { tags: [], manifest: { [DIGEST]: { timeUploadedMs: String(Date.now()), timeCreatedMs: '0' } } },
      'admitted: fresh',
    ],
    [
      { tags: [], manifest: { [DIGEST]: { timeUploadedMs: '1000', timeCreatedMs: String(Date.now()) } } },
      'denied: too-old',
    ],
    [{ tags: ['v1'] }, 'denied: no-upload-time'],
    [{ tags: [], manifest: {} }, 'undecided: not-found'],
    [{ tags: [], manifest: { [DIGEST]: { timeUploadedMs: 'now' } } }, 'undecided: bad-reply'],
    [{ tags: [], manifest: { [DIGEST]: { timeUploadedMs: '0' } } }, 'undecided: bad-reply'],
    [{ hello: 'proxy' }, 'undecided: bad-reply'],
  ])("reads another registry's tag list (%#)", async (list, expected) => {
    const registry = await testRegistry();
    registry.putJson('team/app/tags/list', list);
    expect(await (await bench()).gist({ policy, image: `${registry.host}/team/app@${DIGEST}` })).toBe(expected);
  });
});
