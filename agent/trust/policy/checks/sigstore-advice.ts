/** What a cosign check tells its reader: who should have signed, what to do, and what to beware of. */
import { DOCTOR } from '../../../base/limits.ts';
import { listSome, quote } from '../../../base/text.ts';
import { describeIdentity } from '../../signature/sigstore/identity.ts';
import type { CosignReason } from '../../signature/sigstore/refusal.ts';
import type { Authority, Signer } from '../../signature/sigstore/signer.ts';
import type { Notice } from '../model.ts';

const REMEDIES: Record<CosignReason, string> = {
  'not-logged': 'Sign again with upload to a transparency log that the trust root lists, or update the trust root.',
  'bad-timestamp': 'Sign again with a timestamp authority that the trust root lists, or update the trust root.',
  'wrong-annotation': 'Sign this digest again with cosign sign -a NAME=VALUE, if the image is meant for this VM.',
  'wrong-digest': 'Sign this digest with cosign. A signature cannot be copied from another image.',
  'not-a-claim': 'Let cosign make the payload: use cosign sign or cosign attest.',
  'wrong-predicate': 'Use cosign sign for a signature, and cosign attest --type for an attestation.',
  'wrong-identity': 'Sign as an identity that the policy names or, if this signer is yours, add it to the policy.',
  'untrusted-certificate': 'Sign through a certificate authority that the trust root lists, or update the trust root.',
  'bad-signature': 'Sign the image again. If nobody on your side made this signature, it is a forgery.',
  'unreadable-key': 'Replace that key with a readable one.',
  'unknown-key':
    'Sign as asked or, if the key is yours, add it. An unusual hash needs hashAlgorithm, in a ClusterImagePolicy.',
  'unreadable-attestation': 'Sign the image again.',
};

const OF_OWN_CA =
  'Sign with a code-signing certificate that is valid now. cosign 3 attaches no chain, so add any intermediates to ca.';
const OF_PRIVATE_REPOSITORY =
  'GitHub signs for a private repository under its own root: give what "gh attestation trusted-root" prints as trustRoot.';
const ABOUT_THE_ROOT: readonly CosignReason[] = ['not-logged', 'bad-timestamp', 'untrusted-certificate'];

export function isGitHub(authority: Authority): boolean {
  return 'identities' in authority && authority.identities.some((identity) => 'github' in identity);
}

export function remedyFor(reason: CosignReason, authority: Authority): string {
  if ('ca' in authority && reason === 'untrusted-certificate') return OF_OWN_CA;
  if ('identities' in authority && reason === 'unknown-key') return REMEDIES['wrong-identity'];
  const mayBePrivate = isGitHub(authority) && ABOUT_THE_ROOT.includes(reason);
  return mayBePrivate ? `${REMEDIES[reason]} ${OF_PRIVATE_REPOSITORY}` : REMEDIES[reason];
}

export function describeWanted(authority: Authority): string {
  return 'keys' in authority
    ? `The trusted keys are ${listSome(authority.keys.map(({ name }) => quote(name)))}.`
    : `The policy asks for ${listSome(authority.identities.map(describeIdentity), ', or ')}.`;
}

export function noticesAbout({ name, expiresAt, uncheckedCaller }: Signer, now: Date): Notice[] {
  const notices: Notice[] = [];
  if (uncheckedCaller !== undefined) {
    const message =
      `The signer ${name} is a reusable workflow, and the policy trusts it WHOEVER CALLS IT. ` +
      `If ${quote(uncheckedCaller)} is the repository that you mean, name it under signers, as github.`;
    notices.push({ event: 'policy.reusable-workflow', level: 'warn', message });
  }
  if (expiresAt !== undefined && expiresAt.getTime() - now.getTime() <= DOCTOR.keyExpiryWarningMs) {
    const message =
      `The certificate chain of ${name} expires at ${expiresAt.toISOString()}, and its signature then counts no longer. ` +
      'Sign the image again with a newer certificate.';
    notices.push({ event: 'policy.certificate-expiring', level: 'warn', message });
  }
  return notices;
}
