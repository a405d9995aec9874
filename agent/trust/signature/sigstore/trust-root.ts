/** Sigstore's trusted_root.json: which certificate authorities, logs and timestamp authorities to believe, and when. */
import { TrustedRoot } from '@sigstore/protobuf-specs';
import { toTrustMaterial, type TrustMaterial } from '@sigstore/verify';
import * as z from 'zod';
import { InvalidInput } from '../../../base/errors.ts';
import { formatPath } from '../../../base/input/validate.ts';

// The library reads a missing start as "since for ever".
const time = z.iso.datetime({ offset: true });
const validFor = z.object({ start: time, end: time.nullish() });
const logs = z.array(z.object({ publicKey: z.object({ validFor }) })).optional();
const authorities = z.array(z.object({ validFor })).optional();

const shape = z.object({
  mediaType: z.string().startsWith('application/vnd.dev.sigstore.trustedroot'),
  tlogs: logs,
  ctlogs: logs,
  certificateAuthorities: authorities,
  timestampAuthorities: authorities,
});

/** Throws InvalidInput, whose message completes "FILE is not a Sigstore trust root: ". */
export function readTrustRoot(document: unknown): TrustMaterial {
  const [issue] = shape.safeParse(document).error?.issues ?? [];
  if (issue) throw new InvalidInput(`${formatPath(issue.path) || 'its JSON'} is missing or malformed`);
  try {
    return toTrustMaterial(TrustedRoot.fromJSON(document));
  } catch (error) {
    throw new InvalidInput('one of its keys or certificates cannot be read', { cause: error });
  }
}

/** One certificate authority, trusted for as long as its certificates are valid. Each is DER in base64. */
export function authoritiesOf(certificates: readonly string[]): TrustMaterial['certificateAuthorities'] {
  const certChain = { certificates: certificates.map((rawBytes) => ({ rawBytes })) };
  return readTrustRoot({
    mediaType: 'application/vnd.dev.sigstore.trustedroot+json;version=0.1',
    certificateAuthorities: [{ certChain, validFor: { start: '1970-01-01T00:00:00Z' } }],
  }).certificateAuthorities;
}
