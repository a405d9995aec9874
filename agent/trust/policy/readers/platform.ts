/** Binary Authorization's platform policy: allowlists, and check sets chosen by scope. */
import * as z from 'zod';
import { fields, matching, text } from '../../../base/input/fields.ts';
import { validate } from '../../../base/input/validate.ts';
import type { Located } from '../../../base/input/yaml.ts';
import { quote } from '../../../base/text.ts';
import type { Rule, Scope } from '../model.ts';
import { allowlist, check } from './platform-checks.ts';
import { bookkeeping, listOf, refuse, type Subject } from './reader.ts';
import { isInScope, scopeUnset, warnOfKeys, type ScopeKey } from './scopes.ts';

const checkSet = fields({
  displayName: text.optional(),
  scope: fields({
    kubernetesNamespace: matching(/^[^:\s]+$/, 'a namespace').optional(),
    kubernetesServiceAccount: matching(/^[^:\s]+:[^:\s]+$/, 'of the form NAMESPACE:ACCOUNT').optional(),
  })
    .refine((scope) => Object.keys(scope).length <= 1, 'set a namespace or a service account, not both.')
    .nullish(),
  imageAllowlist: allowlist,
  checks: listOf(check),
});

type CheckSet = z.output<typeof checkSet>;

const platformPolicy = fields({
  ...bookkeeping,
  gkePolicy: fields({ imageAllowlist: allowlist, checkSets: listOf(checkSet) }).optional(),
}).refine(({ name, gkePolicy }) => name !== undefined || gkePolicy !== undefined, {
  path: ['gkePolicy'],
  error: 'this is required.',
});

export function readPlatformPolicy(document: Located, subject: Subject): Rule {
  const { name, scope } = subject;
  const { imageAllowlist: exempt, checkSets = [] } = validate(platformPolicy, document).gkePolicy ?? {};
  checkOrder(checkSets, document);
  const keys = checkSets.map(scopeKeyOf);
  const chosen = checkSets[keys.findIndex((key) => key === undefined || isInScope(key, scope))];
  if (chosen === undefined) return { kind: 'allow', name, exempt, message: 'It has no check sets, so it allows all.' };
  const unset = findUnset(checkSets, scope);
  const notices = [
    ...(unset ? [scopeUnset(name, unset)] : []),
    ...warnOfKeys(
      keys.filter((key) => key !== undefined),
      document,
      subject,
    ),
  ];
  return { kind: 'all', name, exempt, notices, rules: [toRule(chosen)] };
}

/** NAMESPACE or NAMESPACE:ACCOUNT. The catch-all has none. */
function keyOf({ scope }: CheckSet): string | undefined {
  return scope?.kubernetesServiceAccount ?? scope?.kubernetesNamespace;
}

function scopeKeyOf(set: CheckSet, index: number): ScopeKey | undefined {
  const key = keyOf(set);
  const setting = set.scope?.kubernetesServiceAccount === undefined ? 'namespace' : 'serviceAccount';
  return key === undefined ? undefined : { setting, key, path: ['gkePolicy', 'checkSets', index, 'scope'] };
}

/** The setting for want of which a check set may have been passed over. */
function findUnset(checkSets: readonly CheckSet[], { namespace, serviceAccount }: Scope): keyof Scope | undefined {
  const keys = checkSets.flatMap((set) => keyOf(set) ?? []);
  if (namespace === undefined) return keys.length > 0 ? 'namespace' : undefined;
  const hasAccounts = keys.some((key) => key.startsWith(`${namespace}:`));
  return serviceAccount === undefined && hasAccounts ? 'serviceAccount' : undefined;
}

/** The first set that matches is the one that runs, so the order must make it the most specific too. */
function checkOrder(checkSets: readonly CheckSet[], document: Located): void {
  const keys = checkSets.map(keyOf);
  for (const [index, key] of keys.entries()) {
    const path = ['gkePolicy', 'checkSets', index];
    const covering = [undefined, key, key?.split(':')[0]];
    if (keys.slice(0, index).some((earlier) => covering.includes(earlier))) {
      refuse(document, path, 'an earlier check set covers this scope. List each once, the most specific first.');
    }
    if (index === keys.length - 1 && key !== undefined) {
      refuse(document, path, 'the last check set must have no scope. Add one for everything else.');
    }
  }
}

function toRule(set: CheckSet): Rule {
  const key = keyOf(set);
  const title = key === undefined ? 'default check set' : `check set for ${quote(key)}`;
  const options = { name: set.displayName ? `${title}: ${quote(set.displayName)}` : title, exempt: set.imageAllowlist };
  if (set.checks.length === 0) return { ...options, kind: 'allow', message: 'It has no checks, so it allows all.' };
  return { ...options, kind: 'all', rules: set.checks };
}
