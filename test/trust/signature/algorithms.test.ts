import { expect, it } from 'vitest';
import { findAlgorithm } from '../../../agent/trust/signature/algorithms.ts';
import { attest, createAttestor, IMAGE } from '../../support/index.ts';
import { bench, platform, signedBy } from '../policy/bench.ts';

it.each([
  ['ecdsa-p521-sha512', 'ECDSA_P521_SHA512'],
  ['ec-sign-p384-sha384', 'ECDSA_P384_SHA384'],
  ['rsa-pss-3072-sha256', 'RSA_PSS_3072_SHA256'],
  ['rsa-sign-pss-4096-sha512', 'RSA_PSS_4096_SHA512'],
  ['rsa-sign-pkcs1-2048-sha256', 'RSA_SIGN_PKCS1_2048_SHA256'],
  ['pq-sign-ml-dsa-65', 'ML_DSA_65'],
  ['ecdsa_p256_sha256', 'ECDSA_P256_SHA256'],
  ['ecdsa-p256-sha1', undefined],
])('takes %s for %s', (spelling, name) => expect(findAlgorithm(spelling)?.name).toBe(name));

it("admits on a key whose algorithm is in gcloud's spelling, pinned or in a policy", async () => {
  const { sandbox, gist } = await bench();
  const qa = await createAttestor(sandbox, 'qa');
  await attest(sandbox, qa, IMAGE);
  const [{ publicKeyPem }, algorithm] = [qa.signer, 'ecdsa-p256-sha256'];
  const attestors = [
    { name: 'qa', note: qa.note, publicKeys: [{ pkixPublicKey: { publicKeyPem, signatureAlgorithm: algorithm } }] },
  ];
  expect(await gist({ attestors, policy: platform(signedBy({ publicKeyPem, algorithm })) })).toBe(
    'admitted: attested, attested',
  );
});
