import { constants, generateKeyPairSync } from 'node:crypto';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ServiceAccount } from '../../../../agent/clients/metadata-server.ts';
import { readCosignKeys } from '../../../../agent/trust/signature/sigstore/keys.ts';
import { tempFile, testSandbox } from '../../../support/fixtures.ts';
import { DIGEST, digestOf } from '../../../support/payload.ts';
import {
  attestation,
  bundle,
  clusterImagePolicy,
  pemOf,
  SBOM,
  simpleSigning,
} from '../../../support/sigstore/cosign.ts';
import { newKey, sigstoreInstance } from '../../../support/sigstore/instance.ts';
import { world } from './world.ts';

const key = newKey();
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const policyWith = (more = {}) => clusterImagePolicy([{ key: { data: pemOf(key) }, ...more }]);
const platformPolicy = (...pems: string[]) => {
  const sigstoreAuthorities = pems.map((publicKeyPem) => ({ publicKeySet: { publicKeys: [{ publicKeyPem }] } }));
  return { gkePolicy: { checkSets: [{ checks: [{ sigstoreSignatureCheck: { sigstoreAuthorities } }] }] } };
};

describe.each([
  ['simple signing', simpleSigning],
  ['a bundle', bundle],
])('%s', (_name, make) => {
  it.each([
    ['P-384 with SHA-256', newKey('P-384'), undefined, 'admitted attested'],
    ['P-384 with SHA-384', { ...newKey('P-384'), hash: 'sha384' }, undefined, 'admitted attested'],
    ['P-521 with SHA-512', { ...newKey('P-521'), hash: 'sha512' }, undefined, 'admitted attested'],
    ['Ed25519', { ...generateKeyPairSync('ed25519'), hash: null }, 'sha256', 'admitted attested'],
    ['RSA', rsa, undefined, 'admitted attested'],
    ["RSA with the policy's hash", { ...rsa, hash: 'sha512' }, 'SHA512', 'admitted attested'],
    ["RSA with another hash than the policy's", rsa, 'sha512', 'denied unknown-key'],
    ['RSA with SHA-1', { ...rsa, hash: 'sha1' }, undefined, 'denied unknown-key'],
  ])('by %s', async (_kind, signer, hashAlgorithm, expected) => {
    const { refer, result } = await world();
    refer(make(signer, DIGEST));
    expect(await result(policyWith({ key: { data: pemOf(signer), hashAlgorithm } }))).toBe(expected);
  });

  it.each([
    ['by another key', () => make(newKey(), DIGEST), 'unknown-key'],
    ['of another digest', () => make(key, digestOf('other')), 'wrong-digest'],
    ['of text that only mentions the digest', () => make(key, DIGEST, { payload: `"${DIGEST}"` }), 'not-a-claim'],
  ])('%s is refused', async (_fault, layer, reason) => {
    const { refer, result } = await world();
    refer(layer());
    expect(await result(policyWith())).toBe(`denied ${reason}`);
  });

  it('needs a log entry or a timestamp only when the policy asks for one', async () => {
    const [ours, theirs] = [sigstoreInstance(), sigstoreInstance()];
    const settings = { sigstore: { trustRoots: { ours: { file: tempFile('root.json', ours.trustedRoot) } } } };
    const policies = [{}, { ctlog: { trustRootRef: 'ours' } }, { rfc3161timestamp: { trustRootRef: 'ours' } }];
    const results = async (signing) => {
      const { refer, result } = await world();
      refer(make(key, DIGEST, signing));
      return Promise.all(policies.map((more) => result(policyWith(more), settings)));
    };
    const [passed, unlogged, unstamped] = ['admitted attested', 'denied not-logged', 'denied bad-timestamp'];
    expect(await results({})).toEqual([passed, unlogged, unstamped]);
    expect(await results({ log: ours, tsa: theirs })).toEqual([passed, passed, unstamped]);
    expect(await results({ log: theirs, tsa: ours })).toEqual([passed, unlogged, passed]);
  });
});

describe('attestations', () => {
  it('are no signatures', async () => {
    const { refer, tagged, decide } = await world();
    refer(bundle(key, DIGEST, { predicateType: SBOM }));
    tagged('.sig', attestation(key, DIGEST, { predicateType: SBOM }));
    expect(await decide(policyWith())).toMatchObject({
      result: 'denied wrong-predicate',
      message: expect.stringContaining(SBOM),
    });
  });

  it('are all needed, in whichever layout, and a signature stands in for none', async () => {
    const { refer, tagged, result } = await world();
    const policy = policyWith({ attestations: [{ predicateType: 'spdx' }, { predicateType: 'urn:example:tested' }] });
    refer(simpleSigning(key, DIGEST));
    tagged('.att', attestation(key, DIGEST, { predicateType: SBOM }));
    expect(await result(policy)).toBe('denied wrong-predicate');
    refer(bundle(key, DIGEST, { predicateType: 'urn:example:tested', payloadType: 'text/plain' }));
    expect(await result(policy)).toBe('denied not-a-claim');
    refer(bundle(key, DIGEST, { predicateType: 'urn:example:tested' }));
    expect(await result(policy)).toBe('admitted attested');
  });
});

describe('sigstoreSignatureCheck', () => {
  it('takes any authority, and skips a key that it cannot use', async () => {
    const { tagged, decide } = await world();
    const weak = generateKeyPairSync('rsa', { modulusLength: 1024 });
    tagged('.sig', simpleSigning(key, DIGEST), simpleSigning(weak, DIGEST));
    const policy = platformPolicy('garbage', pemOf(newKey()), pemOf(key));
    expect(await decide(policy)).toMatchObject({ result: 'admitted attested', events: ['policy.key-skipped'] });
    expect((await decide(platformPolicy(pemOf(weak)))).result).toBe('denied unreadable-key');
  });
});

describe('a gcpkms:// key', () => {
  const KEY = 'projects/p/locations/global/keyRings/r/cryptoKeys/k';
  async function withKms(algorithm: string, signer) {
    const [sandbox, { tagged, decide }] = await Promise.all([testSandbox(), world()]);
    await sandbox.putKmsKey(
      `${KEY}/cryptoKeyVersions/10`,
      algorithm,
      signer.privateKey.export({ type: 'pkcs8', format: 'pem' }),
    );
    tagged('.sig', simpleSigning(signer, DIGEST));
    vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
    onTestFinished(() => void vi.unstubAllEnvs());
    const credentials = new ServiceAccount();
    const verify = (rest: string) =>
      decide(policyWith({ key: { kms: `gcpkms://${KEY}${rest}` } }), { endpoints: sandbox.endpoints }, credentials);
    return { sandbox, verify };
  }

  it('verifies by the algorithm that Cloud KMS gives for it', async () => {
    const signer = { ...rsa, hash: 'sha512', padding: constants.RSA_PKCS1_PSS_PADDING };
    const { verify } = await withKms('RSA_SIGN_PSS_4096_SHA512', signer);
    expect((await verify('/versions/10')).message).toBe(`There is a signature by key "${KEY}/cryptoKeyVersions/10".`);
    expect((await verify('/cryptoKeyVersions/10')).result).toBe('admitted attested');
    expect((await verify('/versions/11')).result).toBe('undecided not-found');
  });

  it('means its newest enabled version when it names none', async () => {
    const { sandbox, verify } = await withKms('EC_SIGN_P256_SHA256', key);
    const list = (states: Record<number, string>) => {
      const versions = Object.entries(states).map(([id, state]) => ({ name: `${KEY}/cryptoKeyVersions/${id}`, state }));
      const body = JSON.stringify({ cryptoKeyVersions: versions });
      return sandbox.addFault({ path: `${KEY}/cryptoKeyVersions`, status: 200, body, times: 1 });
    };
    await list({ 9: 'ENABLED', 10: 'ENABLED', 11: 'DISABLED' });
    expect((await verify('')).result).toBe('admitted attested');
    await list({ 10: 'DISABLED' });
    expect((await verify('')).message).toBe(`${KEY} has no enabled version.`);
  });
});

it.each([
  ['ECDSA', key],
  ['RSA', rsa],
  ['Ed25519', generateKeyPairSync('ed25519')],
])('takes a signature of any length for a bad one, with an %s key', (_name, signer) => {
  const [read] = readCosignKeys({ pem: pemOf(signer) });
  for (const length of [0, 1, 64, 256, 100_000])
    expect(read.verifies(Buffer.from('a'), Buffer.alloc(length, 255))).toBe(false);
});
