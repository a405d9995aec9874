/** Binary Authorization's classic policy, as the API sends it and gcloud exports it. */
import * as z from 'zod';
import { parseClassicPattern } from '../../../base/image-names/patterns.ts';
import { fields, matching, word } from '../../../base/input/fields.ts';
import { ATTESTOR_NAME } from '../../../base/input/resource-names.ts';
import { validate } from '../../../base/input/validate.ts';
import type { Located, Path } from '../../../base/input/yaml.ts';
import { quote } from '../../../base/text.ts';
import type { Rule, Scope } from '../model.ts';
import { bookkeeping, listOf, pattern, refuse, scopeUnset, serviceAccountOf, type Subject } from './reader.ts';

const admissionRule = fields({
  evaluationMode: word(z.enum(['ALWAYS_ALLOW', 'REQUIRE_ATTESTATION', 'ALWAYS_DENY'])),
  enforcementMode: word(z.enum(['ENFORCED_BLOCK_AND_AUDIT_LOG', 'DRYRUN_AUDIT_LOG_ONLY'])),
  requireAttestationsBy: listOf(
    matching(/^projects\/[^/]+\/attestors\/[^/]+$/, 'of the form projects/PROJECT/attestors/NAME'),
  ),
}).refine((rule) => (rule.evaluationMode === 'REQUIRE_ATTESTATION') === rule.requireAttestationsBy.length > 0, {
  path: ['requireAttestationsBy'],
  error: 'REQUIRE_ATTESTATION needs at least one attestor, and the other modes take none.',
});

const scopedRules = z.record(z.string(), admissionRule).nullish();

const classicPolicy = fields({
  ...bookkeeping,
  // It exempts GKE's own system images, which no VM needs, so it is read and exempts nothing.
  globalPolicyEvaluationMode: word(
    z.enum(['ENABLE', 'DISABLE', 'GLOBAL_POLICY_EVALUATION_MODE_UNSPECIFIED']),
  ).optional(),
  admissionWhitelistPatterns: listOf(fields({ namePattern: pattern(parseClassicPattern) })),
  defaultAdmissionRule: admissionRule,
  clusterAdmissionRules: scopedRules,
  kubernetesNamespaceAdmissionRules: scopedRules,
  kubernetesServiceAccountAdmissionRules: scopedRules,
  istioServiceIdentityAdmissionRules: scopedRules,
});

/** Each map of rules, and the setting that chooses from it. */
const MAPS = [
  ['clusterAdmissionRules', 'cluster'],
  ['kubernetesNamespaceAdmissionRules', 'namespace'],
  ['kubernetesServiceAccountAdmissionRules', 'serviceAccount'],
  ['istioServiceIdentityAdmissionRules', 'serviceIdentity'],
] as const;

export function readClassicPolicy(document: Located, { name, scope }: Subject): Rule {
  const policy = validate(classicPolicy, document);
  const [used, second] = MAPS.filter(([field]) => Object.keys(policy[field] ?? {}).length > 0);
  if (used && second) refuse(document, [second[0]], `a policy has one kind of scoped rules, and has ${used[0]} too.`);

  const scoped = used && Object.entries(policy[used[0]] ?? {}).find(([key]) => isInScope(key, used[1], scope));
  const rule =
    used && scoped
      ? toRule(scoped[1], `rule for ${used[1]} ${quote(scoped[0])}`, document, [used[0], scoped[0]])
      : toRule(policy.defaultAdmissionRule, 'default rule', document, ['defaultAdmissionRule']);
  return {
    kind: 'all',
    name,
    exempt: policy.admissionWhitelistPatterns.map(({ namePattern }) => parseClassicPattern(namePattern)),
    notices: used && scope[used[1]] === undefined ? [scopeUnset(name, used[1])] : [],
    rules: [rule],
  };
}

function isInScope(key: string, setting: keyof Scope, scope: Scope): boolean {
  if (setting === 'serviceAccount') return key === serviceAccountOf(scope);
  // An Istio identity may be written with or without its scheme.
  return key.replace(/^spiffe:\/\//, '') === scope[setting]?.replace(/^spiffe:\/\//, '');
}

function toRule(rule: z.output<typeof admissionRule>, name: string, document: Located, path: Path): Rule {
  const options = { name, warnOnly: rule.enforcementMode === 'DRYRUN_AUDIT_LOG_ONLY' };
  if (rule.evaluationMode === 'ALWAYS_ALLOW') return { ...options, kind: 'allow', message: 'It allows every image.' };
  if (rule.evaluationMode === 'ALWAYS_DENY') return { ...options, kind: 'deny', message: 'It denies every image.' };
  const rules = rule.requireAttestationsBy.map((attestor, index): Rule => {
    if (ATTESTOR_NAME.test(attestor)) return { kind: 'attestor', attestor };
    const message = `${quote(attestor)} is no attestor's name. Fill in any placeholder.`;
    return refuse(document, [...path, 'requireAttestationsBy', index], message);
  });
  return { ...options, kind: 'all', rules };
}
