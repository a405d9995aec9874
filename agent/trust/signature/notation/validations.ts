/** The validations that a trust policy enforces or logs. Each throws a refusal, or a Failure if it cannot tell. */
import { listSome } from '../../../base/text.ts';
import { isAmong, isValidAt, type Certificate } from './certificate.ts';
import type { Chain } from './chain.ts';
import { formatSubject, matchesSubject } from './identity.ts';
import type { IntactSignature } from './integrity.ts';
import { NotationRefusal } from './refusal.ts';
import type { AskRevocation } from './revocation-reply.ts';
import { checkRevocation } from './revocation.ts';
import { verifyTimestamp } from './timestamp.ts';
import type { NotationTrust, StoreType, Validation } from './trust.ts';

export interface Grounds extends Pick<NotationTrust, 'identities' | 'verifyTimestamp'> {
  readonly stores: Readonly<Record<StoreType, readonly Certificate[]>>;
  readonly now: Date;
  readonly ask: AskRevocation;
}

type Validate = (signature: IntactSignature, grounds: Grounds) => void | Promise<void>;

/** In the order in which they are made. */
export const VALIDATIONS: readonly (readonly [Validation, Validate])[] = [
  ['authenticity', checkAuthenticity],
  ['expiry', checkExpiry],
  ['authenticTimestamp', checkSigningTime],
  ['revocation', checkSignerRevocation],
];

function storeTypeOf({ authenticSigningTime }: IntactSignature): StoreType {
  return authenticSigningTime ? 'signingAuthority' : 'ca';
}

/** How many certificates, from the leaf on, a store vouches for. Whoever sent the chain chose the rest. */
function trustedLength(signature: IntactSignature, { stores }: Grounds): number {
  return signature.chain.findLastIndex((certificate) => isAmong(certificate, stores[storeTypeOf(signature)])) + 1;
}

function checkAuthenticity(signature: IntactSignature, grounds: Grounds): void {
  const { chain } = signature;
  const [{ name, attributes }] = chain;
  if (trustedLength(signature, grounds) === 0) {
    const stores = `${storeTypeOf(signature)} stores`;
    const message = `${name} signed under the root ${chain.at(-1)?.name}, and the policy's ${stores} hold nothing of that chain.`;
    throw new NotationRefusal('untrusted-certificate', message);
  }
  const { identities } = grounds;
  if (identities === 'any' || identities.some((identity) => matchesSubject(identity, attributes))) return;
  const trusted = listSome(identities.map((identity) => formatSubject(Object.entries(identity))));
  throw new NotationRefusal('wrong-identity', `${name} signed, but the policy trusts ${trusted || 'no x509.subject'}.`);
}

function checkExpiry({ expiry, chain: [{ name }] }: IntactSignature, { now }: Grounds): void {
  if (expiry && expiry <= now)
    throw new NotationRefusal('signature-expired', `The signature by ${name} expired at ${expiry.toISOString()}.`);
}

async function checkSigningTime(intact: IntactSignature, grounds: Grounds): Promise<void> {
  const { chain, authenticSigningTime, timestamp, signature } = intact;
  const { stores, now } = grounds;
  if (authenticSigningTime) return checkValidity(chain, authenticSigningTime, 'before it signed');
  const hasExpired = chain.some(({ notAfter }) => notAfter < now);
  if (stores.tsa.length === 0 || (grounds.verifyTimestamp === 'afterCertExpiry' && !hasExpired))
    return checkValidity(chain, now, 'and the policy has no tsa store to prove an earlier signing');
  if (timestamp === undefined) {
    const message = `The signature by ${chain[0].name} has no timestamp, which the policy's tsa store asks for.`;
    throw new NotationRefusal('bad-timestamp', message);
  }
  const stamp = verifyTimestamp(timestamp, signature, stores.tsa);
  for (const time of [stamp.earliest, stamp.latest]) checkValidity(chain, time, 'before the timestamp was made');
  return checkRevocation(stamp.chain, grounds);
}

function checkValidity(chain: Chain, time: Date, whyExpiryCounts: string): void {
  const invalid = chain.find((certificate) => !isValidAt(certificate, time));
  if (invalid === undefined) return;
  const { name, notBefore, notAfter } = invalid;
  throw time < notBefore
    ? new NotationRefusal(
        'signature-not-yet-valid',
        `The certificate ${name} counts only from ${notBefore.toISOString()}.`,
      )
    : new NotationRefusal(
        'key-expired',
        `The certificate ${name} expired at ${notAfter.toISOString()}, ${whyExpiryCounts}.`,
      );
}

/** Even where authenticity is only logged, a stranger's certificate sends no request anywhere. */
function checkSignerRevocation(signature: IntactSignature, grounds: Grounds): Promise<void> {
  return checkRevocation(signature.chain.slice(0, trustedLength(signature, grounds) + 1), grounds);
}
