/** Cloud Build's provenance: untrusted envelopes and its keys in, what it says about this image out. */
import { parseImage, repositoryOf } from '../../base/image-names/reference.ts';
import { quote } from '../../base/text.ts';
import type { Expectation } from './claim.ts';
import { toDsseEncoding } from './dsse.ts';
import { readPkixKey } from './pkix.ts';
import { SignatureRefusal } from './refusal.ts';
import { readStatement, type Build, type Statement } from './slsa-statement.ts';

/** One signature of an envelope. Bytes are base64. */
export interface UntrustedEnvelope {
  readonly keyId: string;
  readonly signature: string;
  readonly payload: string;
  readonly payloadType: string;
}

/** A build whose statement Cloud Build signed, and which produced the image. */
export interface VerifiedBuild extends Build {
  readonly keyId: string;
}

const IN_TOTO = 'application/vnd.in-toto+json';
const BUILDER_KEY = new RegExp(
  '^projects/verified-builder/locations/[a-z][a-z0-9-]{0,39}/keyRings/attestor/' +
    'cryptoKeys/(?:google-hosted-worker|provenanceSigner|builtByGCB)/cryptoKeyVersions/[1-9]\\d{0,5}$',
);

export function isBuilderKey(name: string): boolean {
  return BUILDER_KEY.test(name);
}

/** Verifies bytes, then parses them, then binds them to the image. `keys` holds PEMs by key name. */
export async function verifyProvenance(
  envelopes: AsyncIterable<UntrustedEnvelope>,
  keys: ReadonlyMap<string, string>,
  expectation: Expectation,
): Promise<{ readonly builds: VerifiedBuild[]; readonly refusals: SignatureRefusal[] }> {
  const builds: VerifiedBuild[] = [];
  const refusals: SignatureRefusal[] = [];
  for await (const envelope of envelopes) {
    try {
      const statement = readStatement(await open(envelope, keys));
      requireSubject(statement, expectation);
      builds.push({ ...statement.build, keyId: envelope.keyId });
    } catch (error) {
      if (!(error instanceof SignatureRefusal)) throw error;
      refusals.push(error);
    }
  }
  return { builds, refusals };
}

async function open(envelope: UntrustedEnvelope, keys: ReadonlyMap<string, string>): Promise<Buffer> {
  const { keyId, payloadType } = envelope;
  const pem = isBuilderKey(keyId) ? keys.get(keyId) : undefined;
  if (pem === undefined) {
    throw new SignatureRefusal(
      'unknown-key',
      `Provenance names the key ${quote(keyId)}, which is not one of Cloud Build's.`,
    );
  }
  if (payloadType !== IN_TOTO) {
    throw new SignatureRefusal('not-a-claim', `An envelope holds ${quote(payloadType)}, not an in-toto statement.`);
  }
  const payload = Buffer.from(envelope.payload, 'base64');
  // The oldest keys sign the payload itself.
  const signed = keyId.includes('/builtByGCB/') ? payload : toDsseEncoding(payloadType, payload);
  const key = readPkixKey(pem, 'ECDSA_P256_SHA256', keyId);
  if (await key.verifies(signed, Buffer.from(envelope.signature, 'base64'))) return payload;
  throw new SignatureRefusal('bad-signature', `The provenance under key ${quote(keyId)} does not verify.`);
}

function requireSubject({ subjects }: Statement, { image, matchRepository }: Expectation): void {
  const names = subjects.filter(({ digest }) => digest === image.digest).map(({ name }) => name);
  if (names[0] === undefined) throw new SignatureRefusal('wrong-digest', 'The provenance is for another digest.');
  if (matchRepository && !names.some((name) => repositoryIn(name) === repositoryOf(image))) {
    throw new SignatureRefusal('wrong-repository', `This digest was built for another repository, ${quote(names[0])}.`);
  }
}

function repositoryIn(name: string): string | undefined {
  try {
    return repositoryOf(parseImage(name));
  } catch {
    return undefined;
  }
}
