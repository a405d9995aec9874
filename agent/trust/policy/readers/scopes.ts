/** The keys of scoped rules. The default rule is often the lenient one, so each way of falling to it gets a word. */
import { distance } from 'fastest-levenshtein';
import { placed } from '../../../base/input/validate.ts';
import type { Located, Path } from '../../../base/input/yaml.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { Notice, Scope } from '../model.ts';
import type { Subject } from './reader.ts';

export interface ScopeKey {
  readonly setting: keyof Scope;
  readonly key: string;
  readonly path: Path;
}

const FORMS: Record<keyof Scope, [RegExp, string]> = {
  cluster: [/^[^.\s/:*]+\.[^\s/:*]+$/, 'LOCATION.CLUSTER'],
  namespace: [/^[^\s/:*,]+$/, 'NAMESPACE'],
  serviceAccount: [/^[^\s/:*]+:[^\s/:*]+$/, 'NAMESPACE:ACCOUNT'],
  serviceIdentity: [/^[^\s*]+$/, 'spiffe://DOMAIN/ns/NAMESPACE/sa/ACCOUNT'],
};

/** One part of the scope, as a policy writes it. */
function written(scope: Scope, setting: keyof Scope): string | undefined {
  const value = scope[setting];
  return setting === 'serviceAccount' && value !== undefined ? `${scope.namespace}:${value}` : value;
}

export function isInScope({ setting, key }: ScopeKey, scope: Scope): boolean {
  if (setting === 'serviceAccount') return key === written(scope, setting);
  // An Istio identity may be written with or without its scheme.
  return key.replace(/^spiffe:\/\//, '') === written(scope, setting)?.replace(/^spiffe:\/\//, '');
}

export function scopeUnset(policy: string, setting: keyof Scope): Notice {
  const message = `${policy} has rules by ${setting}, but scope.${setting} is not set, so none of them applies.`;
  return { event: 'policy.scope-unset', level: 'warn', message };
}

/** Returns the notices that the rule must carry, because nobody listens while it is read. */
export function warnOfKeys(keys: readonly ScopeKey[], document: Located, subject: Subject): Notice[] {
  const notices = [...impossibleKeys(keys, document, subject), ...unmatchedScope(keys, subject)];
  if (subject.warn === undefined) return notices;
  for (const notice of notices) subject.warn(notice);
  return [];
}

function impossibleKeys(keys: readonly ScopeKey[], document: Located, { scope }: Subject): Notice[] {
  return keys
    .filter((each) => !isInScope(each, scope))
    .flatMap(({ setting, key, path }): Notice[] => {
      const [pattern, form] = FORMS[setting];
      if (pattern.test(key)) return [];
      const problem = `the rule for ${quote(key)} never applies. Write its key in the form ${form}, with no wildcard.`;
      return [{ event: 'policy.scope-impossible', level: 'warn', message: placed(document, path, problem) }];
    });
}

function unmatchedScope(keys: readonly ScopeKey[], { name, scope }: Subject): Notice[] {
  const given = keys.flatMap(({ setting, key }) => {
    // A namespace is enough to rule out the service accounts of every other one.
    const isElsewhere =
      setting === 'serviceAccount' && scope.serviceAccount === undefined && !key.startsWith(`${scope.namespace}:`);
    const part = isElsewhere ? 'namespace' : setting;
    const value = written(scope, part);
    return value === undefined ? [] : [`${part} ${quote(value)}`];
  });
  if (given.length === 0 || keys.some((key) => isInScope(key, scope))) return [];
  // Where the list is cut short, the likeliest to have been meant must be in it.
  const away = ({ setting, key }: ScopeKey): number => distance(quote(key), quote(written(scope, setting) ?? ''));
  const listed = listSome(keys.toSorted((a, b) => away(a) - away(b)).map(({ key }) => quote(key)));
  const message =
    `${name} has no rule for ${listSome(given, ' or ')}, so its default applies. Its rules are for ${listed}. ` +
    'Correct scope, or give it a rule of its own.';
  return [{ event: 'policy.scope-unmatched', level: 'warn', message }];
}
