/** The settings that decide what may run, and the policy that they amount to. */
import * as z from 'zod';
import { InvalidInput } from '../errors.ts';
import { parsePinnedImage } from '../image/reference.ts';
import { fields, flag, matching, text, word } from '../input/fields.ts';
import { ATTESTOR_NAME, NOTE_NAME } from '../input/resource-names.ts';
import type { Policy } from '../policy/model.ts';

const publicKey = fields({
  id: word(z.string()).optional().describe('What signatures call this key. A PGP key goes by its fingerprint.'),
  comment: text.optional().describe('For people; it has no effect.'),
  asciiArmoredPgpPublicKey: text.optional().describe('The output of `gpg --armor --export`.'),
  pkixPublicKey: fields({
    publicKeyPem: text.describe('A PEM block labelled PUBLIC KEY.'),
    signatureAlgorithm: word(z.string()).describe(
      "One of Binary Authorization's algorithms, such as ECDSA_P256_SHA256.",
    ),
    keyId: word(z.string()).optional().describe('Stands in for `id`.'),
  })
    .optional()
    .describe('An RSA, ECDSA or ML-DSA key.'),
});

const pinnedAttestor = fields({
  name: matching(/^[\w./:-]{1,200}$/, 'a name of letters, digits and "_./:-"').describe('What messages call it.'),
  note: matching(NOTE_NAME, 'of the form projects/PROJECT/notes/NOTE').describe(
    'The note that its attestations are filed under.',
  ),
  publicKeys: z.array(publicKey).describe("Its keys, in the API's own shape. Any one is enough."),
});

export const trustFields = {
  attestors: z
    .array(z.union([matching(ATTESTOR_NAME, 'of the form projects/PROJECT/attestors/NAME'), pinnedAttestor]))
    .default([])
    .describe('Each must have signed the image: `projects/P/attestors/A`, or an attestor pinned here with its keys.'),
  matchRepository: flag
    .default(true)
    .describe('Whether a signature must name the repository too. Turn it off for promoted or mirrored images.'),
};

export type TrustSettings = z.output<z.ZodObject<typeof trustFields>>;

/** Refuses an image that these settings could never pin to a digest. */
export function checkImage(image: string, _settings: TrustSettings): void {
  parsePinnedImage(image);
}

export async function toPolicy({ attestors, matchRepository }: TrustSettings): Promise<Policy> {
  if (attestors.length === 0) {
    throw new InvalidInput(
      'No attestor is configured, so nothing could be verified. ' +
        'Set attestors, the metadata key bootgate-attestors, or --attestor.',
    );
  }
  return { rules: attestors.map((attestor) => ({ kind: 'attestor', attestor })), matchRepository };
}
