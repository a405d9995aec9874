/** Satisfied by one Notation signature that passes the trust policy's statement for the image's repository. */
import { Failure } from '../../../base/errors.ts';
import { pinnedName, repositoryOf } from '../../../base/image-names/reference.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { ManifestFacts } from '../../signature/notation/integrity.ts';
import type { NotationReason } from '../../signature/notation/refusal.ts';
import type { NotationTrust } from '../../signature/notation/trust.ts';
import { verifyEnvelopes, type Accepted } from '../../signature/notation/verify.ts';
import { undecided, type Context, type Outcome } from '../check.ts';
import type { NotationRule, Notice } from '../model.ts';
import { ANY_SCOPE, toScope } from '../readers/notation/scopes.ts';
import { withIndexHint } from './index-hint.ts';

const SIGN_AGAIN = 'Sign the image again';

const REMEDIES: Record<NotationReason, string> = {
  'key-revoked': `${SIGN_AGAIN}, with certificates that are not revoked.`,
  'signature-expired': `${SIGN_AGAIN}.`,
  'key-expired': `${SIGN_AGAIN} with a valid certificate. To outlast it, use --timestamp-url and a tsa store.`,
  'signature-not-yet-valid': "Check this machine's clock, or sign again now that the certificate is valid.",
  'bad-timestamp': `${SIGN_AGAIN} with --timestamp-url, at an authority whose root is in the policy's tsa store.`,
  'needs-plugin': 'Add a signature that needs no verification plugin, or verify in the pipeline and attest there.',
  'wrong-identity': 'Sign as a trusted identity or, if this signer is yours, add it to trustedIdentities.',
  'wrong-digest': 'Sign this digest with notation. A signature cannot be copied from another image.',
  'not-a-claim': 'Let notation sign make the payload.',
  'weak-algorithm': `${SIGN_AGAIN}, with certificates that have SHA-256 or better and keys that Notation allows.`,
  'untrusted-certificate':
    "Sign with a code-signing certificate under a trusted root or, if the root is yours, add it to the policy's stores.",
  'bad-signature': `${SIGN_AGAIN}. If nobody on your side made this signature, it is a forgery.`,
  'unreadable-attestation': `${SIGN_AGAIN}.`,
};

export async function checkNotation({ statements }: NotationRule, context: Context): Promise<Outcome> {
  const repository = repositoryOf(context.image);
  const covering = (scope: string): NotationRule['statements'][number] | undefined =>
    statements.find(({ scopes }) => scopes.includes(scope));
  const { name, trust } = covering(toScope(repository)) ?? covering(ANY_SCOPE) ?? {};
  if (name === undefined) {
    const scopes = listSome(statements.flatMap((statement) => statement.scopes.map((scope) => quote(scope))));
    const message = `No trust policy covers ${repository}. The scopes are ${scopes}.`;
    return { verdict: 'denied', reason: 'no-matching-policy', message, remedy: 'Add it to registryScopes.' };
  }
  if (trust === undefined)
    return { verdict: 'admitted', reason: 'exempt', message: `The trust policy ${quote(name)} has the level skip.` };
  const check = (_trust: NotationTrust, asked: Context): Promise<Outcome> =>
    checkSignatures(name, trust, asked, asked.image.digest !== context.image.digest);
  return withIndexHint(check, trust, context);
}

async function checkSignatures(
  statement: string,
  trust: NotationTrust,
  { evidence, image, now }: Context,
  isForHint: boolean,
): Promise<Outcome> {
  const { registry, path, digest } = image;
  const query = { repository: { registry, path }, digest, isForHint };
  const { items, incomplete } = await evidence.notationSignatures(query);
  const askManifest = async (): Promise<ManifestFacts> => {
    const facts = await evidence.manifestFacts(query);
    if (facts) return facts;
    throw new Failure('not-found', `The registry has no ${pinnedName(image)}.`, { remedy: 'Push the image again.' });
  };
  const { accepted, failure, refusals } = await verifyEnvelopes(evidence.paced(items), trust, {
    digest,
    now,
    askManifest,
    askRevocation: (asked) => evidence.revocation(asked),
  });
  if (accepted) return admit(statement, accepted);
  const gap = incomplete ?? failure;
  if (gap) return undecided(gap);
  const [first] = refusals;
  if (first === undefined) {
    const message = `The referrers in ${repositoryOf(image)} hold no Notation signature for this digest.`;
    const remedy = 'Run notation sign on this digest, or copy its signatures here, as oras cp -r does.';
    return { verdict: 'denied', reason: 'no-attestation', message, remedy };
  }
  const causes = listSome(
    refusals.map(({ message }) => message),
    ' ',
  );
  const message = `No signature passes the trust policy ${quote(statement)}. ${causes}`;
  return { verdict: 'denied', reason: first.reason, message, remedy: REMEDIES[first.reason] };
}

function admit(statement: string, { signer, logged, isAuthentic }: Accepted): Outcome {
  const policy = `trust policy ${quote(statement)}`;
  if (logged.length === 0) {
    const message = `There is a Notation signature by ${signer} that passes the ${policy}.`;
    return { verdict: 'admitted', reason: 'attested', message, isVerified: true };
  }
  const notices = logged.map(({ validation, message }): Notice => ({
    event: 'policy.dry-run',
    level: 'warn',
    message: `In the ${policy}, ${validation} is NOT ENFORCED, and would hold this image back. ${message}`,
  }));
  const failed = logged.map(({ validation }) => validation).join(', ');
  const message = `A Notation signature does not pass ${failed}, which the ${policy} only logs.`;
  return { verdict: 'admitted', reason: 'dry-run', message, notices, isVerified: isAuthentic, isWaived: true };
}
