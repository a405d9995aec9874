import { createPublicKey, X509Certificate } from 'node:crypto';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST, IMAGE } from '../../../support/payload.ts';
import { bundle, clusterImagePolicy } from '../../../support/sigstore/cosign.ts';
import { ISSUER, sigstoreInstance, SUBJECT } from '../../../support/sigstore/instance.ts';
import { testTufMirror } from '../../../support/sigstore/tuf-mirror.ts';
import { load, world } from './world.ts';

const [ours, theirs] = [sigstoreInstance(), sigstoreInstance()];
const base64 = (text) => Buffer.from(text).toString('base64');
const keyless = (more) =>
  clusterImagePolicy([{ keyless: { identities: [{ issuer: ISSUER, subject: SUBJECT }], ...more } }]);
const policy = keyless({ trustRootRef: 'lab' });
const trustRoot = (spec, name = 'lab') => ({
  apiVersion: 'policy.sigstore.dev/v1alpha1',
  kind: 'TrustRoot',
  metadata: { name },
  spec,
});

function keysOf({ trustedRoot: root }) {
  const der = ({ rawBytes }) => Buffer.from(rawBytes, 'base64');
  const authority = ({ certChain }) => ({
    subject: { organization: 'lab', commonName: 'root' },
    uri: 'https://ca.example.com',
    certChain: base64(certChain.certificates.map((each) => new X509Certificate(der(each)).toString()).join('')),
  });
  const log = ({ baseUrl, publicKey }) => ({
    baseURL: baseUrl,
    hashAlgorithm: 'sha-256',
    publicKey: base64(
      createPublicKey({ key: der(publicKey), format: 'der', type: 'spki' }).export({ type: 'spki', format: 'pem' }),
    ),
  });
  const sigstoreKeys = {
    certificateAuthorities: root.certificateAuthorities.map(authority),
    timestampAuthorities: root.timestampAuthorities.map(authority),
    tLogs: root.tlogs.map(log),
    ctLogs: root.ctlogs.map(log),
  };
  return { sigstoreKeys };
}

async function signed() {
  const { refer, result } = await world();
  refer(bundle(ours.keyless(), DIGEST, { log: ours }));
  return result;
}

it('verifies against the keys of a TrustRoot, in the same file, in a list or in another entry', async () => {
  const result = await signed();
  const root = trustRoot(keysOf(ours));
  expect(await result(tempFile('all.yaml', `${stringify(policy)}---\n${stringify(root)}`))).toBe('admitted attested');
  expect(await result({ apiVersion: 'v1', kind: 'List', items: [root, policy] })).toBe('admitted attested');
  expect(await result([policy, tempFile('root.json', root)])).toBe('admitted attested');
  expect(await result([policy, trustRoot(keysOf(theirs))])).toBe('denied untrusted-certificate');
});

it('follows the mirror of a TrustRoot', async () => {
  const [result, mirror] = await Promise.all([signed(), testTufMirror()]);
  mirror.publish(ours.trustedRoot, 1);
  const remote = { mirror: mirror.url, root: base64(mirror.tufRoot) };
  expect(await result([policy, trustRoot({ remote })])).toBe('admitted attested');
});

it('lets sigstore.trustRoots win, even over one that cannot be read', async () => {
  const result = await signed();
  const configured = ({ trustedRoot }) => ({
    sigstore: { trustRoots: { lab: { file: tempFile('root.json', trustedRoot) } } },
  });
  expect(await result([policy, trustRoot(keysOf(ours))], configured(theirs))).toBe('denied untrusted-certificate');
  expect(await result([policy, trustRoot({ repository: {} })], configured(ours))).toBe('admitted attested');
});

it('does not put one named default in place of the public root', async () => {
  const result = await signed();
  expect(await result([keyless({}), trustRoot(keysOf(ours), 'default')])).toBe('denied untrusted-certificate');
});

const TUF_ROOT = base64('{"signed":{"_type":"root"}}');

it.each([
  [
    'expected the root.json',
    [policy, trustRoot({ remote: { mirror: 'https://tuf.example.com', root: base64('[]') } })],
  ],
  ['http:// is for loopback', [policy, trustRoot({ remote: { mirror: 'http://tuf.example.com', root: TUF_ROOT } })]],
  [
    'reads only "targets"',
    [policy, trustRoot({ remote: { mirror: 'https://tuf.example.com', root: TUF_ROOT, targets: 'x' } })],
  ],
  ['unpacks no serialized TUF repository', [policy, trustRoot({ repository: { root: TUF_ROOT, mirrorFS: '' } })]],
  [
    'expected PEM blocks',
    [policy, trustRoot({ sigstoreKeys: { tLogs: [{ baseURL: 'https://a', publicKey: base64('x') }] } })],
  ],
  ['set exactly one of remote and sigstoreKeys', [policy, trustRoot({})]],
  ['another TrustRoot is named "lab"', [policy, trustRoot(keysOf(ours)), trustRoot(keysOf(theirs))]],
  ['no TrustRoot of that name', [policy, trustRoot(keysOf(ours), 'other')]],
  ['holds no policy, only a TrustRoot', trustRoot(keysOf(ours))],
])('refuses with "%s"', async (words, given) => {
  await expect(load({ image: IMAGE, attestors: ['projects/p/attestors/qa'], policy: given })).rejects.toThrow(words);
});
