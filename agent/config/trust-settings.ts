/** The settings that decide what may run. */
import * as z from 'zod';
import { InvalidInput } from '../base/errors.ts';
import { isDigest, isPinned, parseImage, parsePinnedImage, refuseIfMistaken } from '../base/image-names/reference.ts';
import { fields, flag, matching, text, word } from '../base/input/fields.ts';
import {
  ATTESTOR_NAME,
  NOTE_NAME,
  notOfForm,
  projectName,
  resource,
  STORE_NAME,
  STORE_NAME_FORM,
} from '../base/input/resource-names.ts';
import { quote } from '../base/text.ts';
import { rootUrl } from './endpoints.ts';
import { grafeas } from './grafeas.ts';
import { signer } from './signer-settings.ts';

const publicKey = fields({
  id: word(z.string()).optional().describe('What signatures call this key. A PGP key goes by its fingerprint.'),
  comment: text.optional().describe('For people; it has no effect.'),
  asciiArmoredPgpPublicKey: text.optional().describe('The output of `gpg --armor --export`.'),
  pkixPublicKey: fields({
    publicKeyPem: text.describe('A PEM block labelled PUBLIC KEY.'),
    signatureAlgorithm: word(z.string()).describe(
      "One of Binary Authorization's algorithms, as ECDSA_P256_SHA256 or ecdsa-p256-sha256.",
    ),
    keyId: word(z.string()).optional().describe('Stands in for `id`.'),
  })
    .optional()
    .describe('An RSA, ECDSA or ML-DSA key.'),
});

const attestorName = resource('binaryauthorization', ATTESTOR_NAME, notOfForm('projects/PROJECT/attestors/NAME'));

const pinnedAttestor = fields({
  name: matching(/^[\w./:-]{1,200}$/, 'a name of letters, digits and "_./:-"').describe('What messages call it.'),
  note: resource('containeranalysis', NOTE_NAME, notOfForm('projects/PROJECT/notes/NOTE')).describe(
    'The note that its attestations are filed under.',
  ),
  publicKeys: z.array(publicKey).describe("Its keys, in the API's own shape. Any one is enough."),
  grafeas: grafeas.optional().describe('A self-hosted Grafeas server that holds its attestations.'),
});

const attestorCopies = z
  .array(
    fields({
      name: attestorName.describe('The attestor that this stands in for: `projects/P/attestors/A`.'),
      note: pinnedAttestor.shape.note,
      publicKeys: pinnedAttestor.shape.publicKeys,
    }),
  )
  .superRefine((copies, context) => {
    const index = copies.findIndex(({ name }, at) => copies.findIndex((other) => other.name === name) < at);
    if (index >= 0)
      context.addIssue({ code: 'custom', path: [index, 'name'], message: 'this is pinned twice. Remove one.' });
  });

const policyEntry = [z.string().trim().min(1, 'name a policy, or remove this.'), z.record(z.string(), z.unknown())];
const scopeName = matching(/^[^:\s]+$/, 'a name without ":" or spaces');

const scope = fields({
  cluster: matching(/^[^.\s]+\.\S+$/, 'of the form LOCATION.CLUSTER')
    .optional()
    .describe('`LOCATION.CLUSTER`, such as `us-central1-a.web`.'),
  namespace: scopeName.optional().describe('A Kubernetes namespace. A webhook is told it too.'),
  serviceAccount: scopeName.optional().describe('A Kubernetes service account in that namespace.'),
  serviceIdentity: matching(/^\S+$/, 'a SPIFFE id').optional().describe('An Istio service identity.'),
}).refine(({ namespace, serviceAccount }) => serviceAccount === undefined || namespace !== undefined, {
  path: ['serviceAccount'],
  error: 'a service account belongs to a namespace. Set scope.namespace too.',
});

const breakGlass = fields({
  digest: word(
    z.string().refine(isDigest, 'expected the digest alone: sha256: and 64 lower-case hex digits.'),
  ).describe('The one digest that is admitted.'),
  reason: word(z.string().min(1, 'say why, as in "sha256:... INC-1234, signer is down".')).describe(
    'Why. It is logged at each use.',
  ),
});

const absolutePath = matching(/^\/[^\0\n]*$/, 'an absolute path');

const trustRoot = fields({
  file: absolutePath.optional().describe('A `trusted_root.json`, one on each line, or a `TrustRoot` resource.'),
  mirror: rootUrl.optional().describe('A TUF repository to refresh `trusted_root.json` from, every `keyMaxAge`.'),
  tufRoot: absolutePath.optional().describe("That repository's `root.json`. Sigstore's public one is built in."),
})
  .refine(({ file, mirror }) => !file !== !mirror, 'set exactly one of file and mirror.')
  .refine(({ mirror, tufRoot }) => mirror !== undefined || !tufRoot, 'tufRoot goes with mirror.');

export type TrustRootSettings = z.output<typeof trustRoot>;

const sigstore = fields({
  trustRoots: z
    .record(z.string(), trustRoot)
    .describe('By the name in `trustRoot` or `trustRootRef`. One named `default` replaces the built-in public root.'),
});

const certificates = z.string().trim().min(1, 'give PEM text or a file, or remove this.');

const notation = fields({
  trustStores: z
    .record(
      z.string().regex(STORE_NAME, `expected a name ${STORE_NAME_FORM}.`),
      z.union([certificates, z.array(certificates).min(1, 'at least one is required.')]),
    )
    .describe('By the name in a trust policy, such as `ca:acme`: PEM text, a PEM or DER file, or a list of these.'),
});

const scans = fields({
  projects: z
    .array(projectName)
    .min(1, 'at least one is required.')
    .describe('The projects whose occurrences it sees, each as `projects/P`.'),
});

export const trustFields = {
  attestors: z
    .array(z.union([attestorName, pinnedAttestor]))
    .default([])
    .describe('Each must have signed the image: `projects/P/attestors/A`, or an attestor pinned here with its keys.'),
  signers: z
    .array(signer)
    .optional()
    .describe('Each must have [signed the image with cosign](signers.md), or in GitHub Actions.'),
  policy: z
    .union([...policyEntry, z.array(z.union(policyEntry))])
    .optional()
    .describe('A resource name, a file, an inline document, or a list of these. All must pass, as must `attestors`.'),
  pinnedAttestors: attestorCopies
    .optional()
    .describe('Used instead of reading an attestor that a policy or `attestors` names. It requires nothing itself.'),
  scope: scope.optional().describe("Which of a policy's scoped rules apply to this VM."),
  breakGlass: breakGlass.optional().describe('Admits one digest without any check, and logs an error at each use.'),
  grafeas: grafeas.optional().describe('A self-hosted Grafeas server to ask instead of Container Analysis.'),
  sigstore: sigstore.optional().describe('What keyless cosign signatures are verified against.'),
  notation: notation.optional().describe('What Notation signatures are verified against.'),
  scans: scans.optional().describe('What a [Rego policy](rego.md) over occurrences is given.'),
  resolveTags: flag
    .default(false)
    .describe('Lets `image` name a tag other than `latest`. It is resolved to a digest once per configuration.'),
  matchRepository: flag
    .default(true)
    .describe('Whether a signature must name the repository too. Turn it off for promoted or mirrored images.'),
};

export type TrustSettings = z.output<z.ZodObject<typeof trustFields>>;

/** Refuses an image that these settings could never pin to a digest. */
export function checkImage(image: string, { resolveTags }: TrustSettings): void {
  const reference = parseImage(image);
  if (!resolveTags) parsePinnedImage(image, 'Or set resolveTags: true to run what a tag other than "latest" names.');
  if (!isPinned(reference) && (reference.tag ?? 'latest') === 'latest') {
    refuseIfMistaken(image);
    throw new InvalidInput(
      `${quote(image)} means the tag "latest", which names no release and is refused even with resolveTags. ` +
        'Write the tag of a version, or a digest.',
    );
  }
}
