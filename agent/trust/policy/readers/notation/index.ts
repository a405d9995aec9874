/** Reads Notation's trust policy, with the certificates of the stores that it names. */
import { placed, validate } from '../../../../base/input/validate.ts';
import type { Located, Path } from '../../../../base/input/yaml.ts';
import { quote } from '../../../../base/text.ts';
import type { NotationTrust, StoreType } from '../../../signature/notation/trust.ts';
import type { NotationRule, Rule } from '../../model.ts';
import { refuse, type Source } from '../reader.ts';
import { readIdentities } from './identities.ts';
import { trustPolicy, type StatementSettings } from './schema.ts';
import { ANY_SCOPE, toScope } from './scopes.ts';

const LEVELS = {
  strict: { authenticity: 'enforce', authenticTimestamp: 'enforce', expiry: 'enforce', revocation: 'enforce' },
  permissive: { authenticity: 'enforce', authenticTimestamp: 'log', expiry: 'log', revocation: 'log' },
  audit: { authenticity: 'log', authenticTimestamp: 'log', expiry: 'log', revocation: 'log' },
} as const;

export async function readTrustPolicy(document: Located, source: Source): Promise<Rule> {
  const statements: NotationRule['statements'][number][] = [];
  const taken = new Set<string>();
  for (const [index, settings] of validate(trustPolicy, document).trustPolicies.entries()) {
    const path = ['trustPolicies', index];
    const { name, registryScopes } = settings;
    if (statements.some((earlier) => earlier.name === name))
      refuse(document, [...path, 'name'], `an earlier statement is called ${quote(name)} too. Rename one.`);
    const scopes = registryScopes.map(toScope);
    for (const [at, scope] of scopes.entries()) {
      const place = [...path, 'registryScopes', at];
      if (scope === ANY_SCOPE && scopes.length > 1)
        refuse(document, place, '"*" must be the only scope of its statement.');
      if (taken.has(scope)) refuse(document, place, `the scope ${quote(scope)} is listed twice. Remove one.`);
      taken.add(scope);
    }
    statements.push({ name, scopes, trust: await readTrust(settings, document, path, source) });
  }
  return { kind: 'notation', name: source.name, statements };
}

async function readTrust(
  settings: StatementSettings,
  document: Located,
  path: Path,
  source: Source,
): Promise<NotationTrust | undefined> {
  const { level, override, verifyTimestamp } = settings.signatureVerification;
  const lists = { trustStores: settings.trustStores ?? [], trustedIdentities: settings.trustedIdentities ?? [] };
  for (const [key, list] of Object.entries(lists)) {
    if (level === 'skip' && list.length > 0) refuse(document, [...path, key], 'the level skip uses none. Remove them.');
    if (level !== 'skip' && list.length === 0) refuse(document, [...path, key], 'at least one is required.');
  }
  if (level === 'skip') {
    const place = [...path, 'signatureVerification'];
    if (Object.keys(override ?? {}).length > 0) refuse(document, place, 'the level skip takes no override. Remove it.');
    if (settings.registryScopes.includes(ANY_SCOPE))
      refuse(document, place, 'the level skip would admit every image under the scope "*". List the repositories.');
    return undefined;
  }
  const actions = { ...LEVELS[level], ...override };
  if (actions.authenticity === 'log') {
    const problem = "authenticity is only logged, so ANYONE'S signature admits an image. Use strict or permissive.";
    const message = placed(document, [...path, 'signatureVerification'], problem);
    source.warn?.({ event: 'config.audit-level', level: 'warn', message });
  }
  return {
    actions,
    stores: await readStores(lists.trustStores, document, [...path, 'trustStores'], source),
    identities: readIdentities(lists.trustedIdentities, document, [...path, 'trustedIdentities'], source),
    verifyTimestamp: verifyTimestamp ?? 'always',
  };
}

async function readStores(
  names: readonly string[],
  document: Located,
  path: Path,
  source: Source,
): Promise<NotationTrust['stores']> {
  const found = new Map<string, readonly string[]>();
  for (const [index, name] of names.entries()) {
    const missing = `there is no ${quote(name)} under notation.trustStores. Add its certificates there.`;
    found.set(name, (await source.trustStore(name)) ?? refuse(document, [...path, index], missing));
  }
  const ofType = (type: StoreType): string[] =>
    [...found].flatMap(([name, certificates]) => (name.startsWith(`${type}:`) ? certificates : []));
  return { ca: ofType('ca'), signingAuthority: ofType('signingAuthority'), tsa: ofType('tsa') };
}
