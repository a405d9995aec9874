/** Rego as a policy of its own: bare, or in one of Rode's Attester resources. */
import * as z from 'zod';
import { fields, matching, text } from '../../../base/input/fields.ts';
import { placed, validate } from '../../../base/input/validate.ts';
import type { Located } from '../../../base/input/yaml.ts';
import { quote } from '../../../base/text.ts';
import type { Rule } from '../model.ts';
import { partOf, refuse, type Source } from './reader.ts';

const attester = fields({
  apiVersion: matching(/^rode\.liatr\.io\/v1alpha1$/, 'rode.liatr.io/v1alpha1'),
  kind: z.unknown(),
  metadata: z.object({ name: text.optional() }).optional(),
  // Rode signs with pgpSecret once the policy passes. bootgate acts on the policy itself.
  spec: fields({ name: text.optional(), pgpSecret: text.optional(), policy: z.string() }),
  status: z.unknown().optional(),
});

const NO_NAMESPACE = 'it reads the namespace, which is "default" here. Set scope.namespace to the one that is meant.';

export async function readAttester(document: Located, source: Source): Promise<Rule> {
  const { metadata, spec } = validate(attester, document);
  const name = metadata?.name ?? spec.name;
  const rule = await readRego(partOf(document, ['spec', 'policy'], spec.policy), source);
  return name === undefined ? rule : { ...rule, name: `attester ${quote(name)}` };
}

export async function readRego(document: Located, source: Source): Promise<Rule> {
  const program = await source.compileRego(document);
  const rule = { kind: 'rego', name: source.name, program } as const;
  switch (program.contract) {
    case 'attestation':
      return refuse(document, [], "isCompliant judges an attestation. Put it in a ClusterImagePolicy's attestations.");
    case 'occurrences':
      if (source.scanProjects === undefined)
        refuse(document, [], 'it judges occurrences. Name the projects that hold them in scans.projects.');
      return { ...rule, projects: source.scanProjects };
    case 'admission':
      if (program.reads.includes('input.request.namespace') && source.scope.namespace === undefined)
        source.warn?.({ event: 'policy.rego-warning', level: 'warn', message: placed(document, [], NO_NAMESPACE) });
      return rule;
  }
}
