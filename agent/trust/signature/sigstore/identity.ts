/** Who a keyless signer must be. The library would take a subject as an unanchored pattern, so it is never given one. */
import { compileRegex } from '../../../base/input/regex.ts';

export type TextRule = { readonly equals: string } | { readonly regex: string };

export interface Identity {
  readonly issuer: TextRule;
  readonly subject: TextRule;
}

function satisfies(text: string, rule: TextRule): boolean {
  return 'equals' in rule ? text === rule.equals : compileRegex(rule.regex).test(text);
}

/** The issuer and the subject must fit the same entry. */
export function isOneOf(identities: readonly Identity[], issuer: string, subject: string): boolean {
  return identities.some((identity) => satisfies(issuer, identity.issuer) && satisfies(subject, identity.subject));
}
