/** Whether a certificate of a chain is revoked: OCSP first, then revocation lists. One that names neither passes. */
import { Failure, isOutageReason } from '../../../base/errors.ts';
import { listSome } from '../../../base/text.ts';
import type { Certificate } from './certificate.ts';
import { isRevokedByList, listsOf } from './crl.ts';
import { isRevokedByResponder, respondersOf } from './ocsp.ts';
import { NotationRefusal, orRefuse } from './refusal.ts';
import type { RevocationCase } from './revocation-reply.ts';

const REMEDY =
  'Let this machine reach the revocation addresses of that certificate, or have its authority mend them. ' +
  'A trust policy can also override the validation to log.';

/**
 * The addresses of all but the last certificate are contacted, so a trust store must vouch for those.
 * Throws a refusal if one is revoked, and otherwise a Failure if one cannot be found out about.
 */
export async function checkRevocation(
  chain: readonly Certificate[],
  sources: Pick<RevocationCase, 'now' | 'ask'>,
): Promise<void> {
  const results = await Promise.allSettled(
    chain.map(async (certificate, index) => {
      const issuer = chain[index + 1];
      if (issuer && (await isRevoked({ ...sources, certificate, issuer })))
        throw new NotationRefusal('key-revoked', `The certificate ${certificate.name} is revoked.`);
    }),
  );
  const errors = results.flatMap((result): unknown[] => (result.status === 'rejected' ? [result.reason] : []));
  if (errors.length > 0) throw errors.find((error) => error instanceof NotationRefusal) ?? errors[0];
}

async function isRevoked(subject: RevocationCase): Promise<boolean> {
  const { certificate } = subject;
  const [responders, lists] = orRefuse(
    'untrusted-certificate',
    `The revocation addresses of ${certificate.name} are malformed.`,
    () => [respondersOf(certificate), listsOf(certificate)] as const,
  );
  const failures: Failure[] = [];
  const keep = (error: unknown): undefined => {
    if (!(error instanceof Failure)) throw error;
    failures.push(error);
    return undefined;
  };
  for (const [urls, ask] of [
    [responders, isRevokedByResponder],
    [lists, isRevokedByList],
  ] as const) {
    const answers = await Promise.all(urls.map((url) => ask(url, subject).catch(keep)));
    if (answers.some((answer) => answer !== undefined)) return answers.includes(true);
  }
  // If one address is only down, its answer will come, or a stored one may stand in.
  const last = failures.findLast(({ reason }) => isOutageReason(reason)) ?? failures.at(-1);
  if (last === undefined) return false;
  // Sorted, so that the same outage gives the same message each time.
  const causes = failures.map(({ message }) => message).toSorted();
  const message = `It is not known whether ${certificate.name} is revoked. ${listSome(causes, ' ')}`;
  throw new Failure(last.reason, message, { remedy: REMEDY });
}
