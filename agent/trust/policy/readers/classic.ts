/** Binary Authorization's classic policy, as the API sends it and gcloud exports it. */
import * as z from 'zod';
import { parseClassicPattern } from '../../../base/image-names/patterns.ts';
import { fields, word } from '../../../base/input/fields.ts';
import { ATTESTOR_NAME, notOfForm, resource } from '../../../base/input/resource-names.ts';
import { validate } from '../../../base/input/validate.ts';
import type { Located, Path } from '../../../base/input/yaml.ts';
import { quote } from '../../../base/text.ts';
import type { Rule } from '../model.ts';
import { bookkeeping, listOf, pattern, refuse, type Subject } from './reader.ts';
import { isInScope, scopeUnset, warnOfKeys } from './scopes.ts';

const admissionRule = fields({
  evaluationMode: word(z.enum(['ALWAYS_ALLOW', 'REQUIRE_ATTESTATION', 'ALWAYS_DENY'])),
  enforcementMode: word(z.enum(['ENFORCED_BLOCK_AND_AUDIT_LOG', 'DRYRUN_AUDIT_LOG_ONLY'])),
  requireAttestationsBy: listOf(
    resource(
      'binaryauthorization',
      /^projects\/[^/]+\/attestors\/[^/]+$/,
      notOfForm('projects/PROJECT/attestors/NAME'),
    ),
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

export function readClassicPolicy(document: Located, subject: Subject): Rule {
  const { name, scope, onAttestor } = subject;
  const policy = validate(classicPolicy, document);
  const [used, second] = MAPS.filter(([field]) => Object.keys(policy[field] ?? {}).length > 0);
  if (used && second) refuse(document, [second[0]], `a policy has one kind of scoped rules, and has ${used[0]} too.`);

  const keyed = MAPS.flatMap(([field, setting]) =>
    Object.entries(policy[field] ?? {}).map(([key, rule]) => ({ setting, key, path: [field, key], rule })),
  );
  const notices = warnOfKeys(keyed, document, subject);
  const scoped = keyed.find((key) => isInScope(key, scope));
  const chosen = scoped?.rule ?? policy.defaultAdmissionRule;
  for (const each of [policy.defaultAdmissionRule, ...keyed.map(({ rule }) => rule)]) {
    const attestors = each.requireAttestationsBy.filter((attestor) => ATTESTOR_NAME.test(attestor));
    for (const attestor of attestors) onAttestor?.(attestor, each === chosen);
  }
  const title = scoped ? `rule for ${scoped.setting} ${quote(scoped.key)}` : 'default rule';
  return {
    kind: 'all',
    name,
    exempt: policy.admissionWhitelistPatterns.map(({ namePattern }) => parseClassicPattern(namePattern)),
    notices: used && scope[used[1]] === undefined ? [scopeUnset(name, used[1]), ...notices] : notices,
    rules: [toRule(chosen, title, document, scoped?.path ?? ['defaultAdmissionRule'])],
  };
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
