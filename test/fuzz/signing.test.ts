import fc from 'fast-check';
import { expect } from 'vitest';
import { InvalidInput } from '../../agent/base/errors.ts';
import { VerifiedClaim } from '../../agent/trust/signature/claim.ts';
import { toFixedWidth } from '../../agent/workstation/attest/signing/attestation.ts';
import { toSubject } from '../../agent/workstation/attest/signing/payload.ts';
import { readPgpFile } from '../../agent/workstation/attest/signing/pgp.ts';
import { readPkixFile } from '../../agent/workstation/attest/signing/pkix.ts';
import { DIGEST, IMAGE, pgpSigner, pkixSigner } from '../support/index.ts';
import { damagedText, property, unlessRefused } from './fuzzing.ts';

const noPassphrase = () => Promise.reject(new InvalidInput('No passphrase.'));
const images = [IMAGE, `https://localhost:5000/a:v1@${DIGEST}`, `index.docker.io/nginx@${DIGEST}`, `a.b/c@${DIGEST}`];

property('whatever name is accepted, its payload is a claim about that image', damagedText(images), async (text) => {
  const subject = await unlessRefused(() => toSubject(text));
  if (subject === undefined) return;
  const expectation = { image: subject.image, matchRepository: true, now: new Date() };
  expect(VerifiedClaim.bind({ keyId: 'key', bytes: subject.payload }, expectation).keyId).toBe('key');
});

property('a damaged PKIX key is read or refused', damagedText([pkixSigner().privateKeyPem]), (text) =>
  unlessRefused(() => readPkixFile(Buffer.from(text), 'key', noPassphrase)),
);

property('a damaged OpenPGP key is read or refused', damagedText([(await pgpSigner()).privateKey.armor()]), (text) =>
  unlessRefused(() => readPgpFile(Buffer.from(text), 'key', [], noPassphrase)),
);

property("any bytes from KMS become a JWT signature's width", fc.uint8Array({ maxLength: 150 }), (bytes) =>
  expect(toFixedWidth(Buffer.from(bytes), 32)).toHaveLength(64),
);
