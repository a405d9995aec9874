/** The shape of policy-controller's ClusterImagePolicy, v1alpha1 and v1beta1. */
import * as z from 'zod';
import { compileGlob } from '../../../../base/image-names/globs.ts';
import { fields, matching, text, word } from '../../../../base/input/fields.ts';
import { listOf, pattern, unsupported } from '../reader.ts';
import { key, keyless, noSecrets, predicateType, service, source } from './values.ts';

const noCode = z
  .never({
    error:
      'bootgate runs Rego only under an attestation, and skipping this would admit what it refuses. ' +
      'Move the rule there, or remove it from the policy that this VM uses.',
  })
  .optional();

const code = fields({
  type: word(z.literal('rego', 'bootgate runs no CUE, and skipping it would admit what it refuses. Write it in Rego.')),
  data: z.string(),
  configMapRef: unsupported('a policy in a ConfigMap'),
  remote: unsupported('a policy at a URL'),
});

const authority = fields({
  name: text.optional(),
  key: key.optional(),
  keyless: keyless.optional(),
  static: fields({ action: word(z.enum(['pass', 'fail'])), message: text.optional() }).optional(),
  source: listOf(fields({ ...source, signaturePullSecrets: noSecrets('Give the login under registries') })),
  ctlog: fields(service).optional(),
  rfc3161timestamp: fields({ trustRootRef: service.trustRootRef }).optional(),
  attestations: listOf(fields({ name: text.optional(), predicateType, policy: code.optional() })),
  // Every layout is searched, whatever this says.
  signatureFormat: word(z.enum(['legacy', 'bundle'])).optional(),
})
  .refine(
    (given) => [given.key, given.keyless, given.static].filter(Boolean).length === 1,
    'set exactly one of key, keyless and static.',
  )
  .refine(
    (given) => !given.static || !(given.ctlog ?? given.rfc3161timestamp ?? given.source[0] ?? given.attestations[0]),
    'static verifies nothing, so it takes no source, ctlog, rfc3161timestamp or attestations.',
  );

export type AuthoritySettings = z.output<typeof authority>;

const resource = fields({
  resource: word(z.string()).optional(),
  group: text.optional(),
  version: text.optional(),
  selector: z.unknown().optional(),
});

/** A VM stands in for a pod without labels. For any narrower choice, both applying and skipping could admit too much. */
const match = listOf(resource).refine(
  (entries) => entries.length === 0 || entries.some((entry) => entry.resource === 'pods' && !entry.selector),
  'a VM has no labels and is none of these resources. Remove match if the policy is meant for this VM.',
);

/** What each of policy-controller's resources has around its spec. */
export const envelope = {
  apiVersion: matching(/^policy\.sigstore\.dev\/v1(?:alpha1|beta1)$/, 'policy.sigstore.dev/v1beta1 or v1alpha1'),
  kind: z.unknown(),
  metadata: z.object({ name: text.optional() }).optional(),
  status: z.unknown().optional(),
};

export const clusterImagePolicy = fields({
  ...envelope,
  spec: fields({
    images: listOf(fields({ glob: pattern(compileGlob) }), 1),
    authorities: listOf(authority, 1),
    mode: word(z.enum(['enforce', 'warn'])).optional(),
    match,
    policy: noCode,
  }),
});
