/** Satisfied by one cosign signature, or one attestation of the wanted type, from the rule's authority. */
import { repositoryOf } from '../../../base/image-names/reference.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { CosignReason, CosignRefusal } from '../../signature/sigstore/refusal.ts';
import type { Authority } from '../../signature/sigstore/signer.ts';
import { describe } from '../../signature/sigstore/statement.ts';
import { verifyAttachments } from '../../signature/sigstore/verify.ts';
import { gather, undecided, withNotices, type Context, type Outcome } from '../check.ts';
import type { Notice } from '../model.ts';
import type { SigstoreRule } from '../model.ts';
import { withIndexHint } from './index-hint.ts';
import { resolveAuthority } from './sigstore-authority.ts';

const REMEDIES: Record<CosignReason, string> = {
  'not-logged': 'Sign again with upload to a transparency log that the trust root lists, or update the trust root.',
  'bad-timestamp': 'Sign again with a timestamp authority that the trust root lists, or update the trust root.',
  'wrong-digest': 'Sign this digest with cosign. A signature cannot be copied from another image.',
  'not-a-claim': 'Let cosign make the payload: use cosign sign or cosign attest.',
  'wrong-predicate': 'Use cosign sign for a signature, and cosign attest --type for an attestation.',
  'wrong-identity': 'Sign as an identity that the policy names or, if this signer is yours, add it to the policy.',
  'untrusted-certificate': 'Sign through a certificate authority that the trust root lists, or update the trust root.',
  'bad-signature': 'Sign the image again. If nobody on your side made this signature, it is a forgery.',
  'unreadable-key': 'Replace that key with a readable one.',
  'unknown-key': 'Sign as the policy asks or, if the signing key is yours, add it with its hashAlgorithm.',
  'unreadable-attestation': 'Sign the image again.',
};

export function checkSigstore(rule: SigstoreRule, context: Context): Promise<Outcome> {
  const check = (_rule: SigstoreRule, asked: Context): Promise<Outcome> =>
    checkAuthority(rule, asked, asked.image.digest !== context.image.digest);
  return withIndexHint(check, rule, context);
}

async function checkAuthority(
  rule: SigstoreRule,
  { evidence, image, now }: Context,
  isForHint: boolean,
): Promise<Outcome> {
  const { predicateType, sources = [{}] } = rule;
  const queries = sources.map(({ repository = image, tagPrefix }) => {
    const { registry, path } = repository;
    return { repository: { registry, path }, digest: image.digest, tagPrefix, predicateType, isForHint };
  });
  const [{ items, incomplete }, { authority, unreadable }] = await Promise.all([
    gather(queries.map((query) => evidence.attachments(query))),
    resolveAuthority(rule, evidence),
  ]);
  const notices = unreadable.map(({ message }): Notice => ({ event: 'policy.key-skipped', level: 'warn', message }));
  const wanted = { image, now, predicateType };
  const { signer, refusals = [] } = await verifyAttachments(evidence.paced(items), authority, wanted);
  if (signer !== undefined) {
    const message = `There is ${describe(predicateType)} by ${signer}.`;
    return withNotices({ verdict: 'admitted', reason: 'attested', message, isVerified: true }, notices);
  }
  if ('keys' in authority && authority.keys.length === 0) return withNotices(deny(unreadable, authority), notices);
  if (incomplete) return withNotices(undecided(incomplete), notices);
  const places = queries.map(({ repository }) => repositoryOf(repository));
  return withNotices(refusals.length > 0 ? deny(refusals, authority) : nothingFound(places, predicateType), notices);
}

function deny(refusals: readonly CosignRefusal[], authority: Authority): Outcome {
  const reason = refusals[0]?.reason ?? 'unreadable-key';
  const messages = refusals.map(({ message }) => message);
  const sentences = [listSome(messages, ' ')];
  if (reason === 'unknown-key' && 'keys' in authority) {
    sentences.push(`The trusted keys are ${listSome(authority.keys.map(({ name }) => quote(name)))}.`);
  }
  return { verdict: 'denied', reason, message: sentences.join(' '), remedy: REMEDIES[reason] };
}

function nothingFound(places: readonly string[], predicateType: string | undefined): Outcome {
  return {
    verdict: 'denied',
    reason: 'no-attestation',
    message: `Neither the tags nor the referrers in ${listSome(places)} hold ${describe(predicateType)} for this digest.`,
    remedy: `Run cosign ${predicateType === undefined ? 'sign' : 'attest'} on this digest, or copy its signatures here.`,
  };
}
