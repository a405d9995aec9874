/** An attestor is satisfied by one valid signature, under its note, from any one of its keys. */
import { readKeyring } from '../../signature/keys.ts';
import type { Context, Outcome } from '../check.ts';
import type { Attestor } from '../evidence.ts';
import type { AttestorRule } from '../model.ts';
import { checkSignatures } from './signatures.ts';

export async function checkAttestor(rule: AttestorRule, context: Context): Promise<Outcome> {
  const { evidence, image } = context;
  const attestor = await findAttestor(rule, context);
  if (attestor.publicKeys.length === 0) {
    return {
      verdict: 'denied',
      reason: 'no-keys',
      message: 'The attestor has no public keys, so no signature can satisfy it.',
      remedy: 'Add a key to its publicKeys, or with: gcloud container binauthz attestors public-keys add',
    };
  }
  const [signatures, keyring] = await Promise.all([
    evidence.signatures({ note: attestor.note, digest: image.digest, grafeas: attestor.grafeas ?? context.grafeas }),
    readKeyring(attestor.publicKeys),
  ]);
  return checkSignatures(signatures, keyring, context);
}

async function findAttestor({ attestor }: AttestorRule, { evidence, pinnedAttestors }: Context): Promise<Attestor> {
  if (typeof attestor !== 'string') return attestor;
  return pinnedAttestors?.find(({ name }) => name === attestor) ?? evidence.attestor(attestor);
}
