/** Whose a certificate must be. The library would take a subject as an unanchored pattern, so it is never given one. */
import { compileRegex } from '../../../base/input/regex.ts';
import { SIGSTORE } from '../../../base/limits.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { Holder } from './certificate.ts';
import { describeRun, isRunOf, type GitHubIdentity } from './github.ts';

export type TextRule = { readonly equals: string } | { readonly regex: string };

/** Anyone can get a certificate from Fulcio, so it counts who vouched for the subject. */
export interface OpenIdIdentity {
  readonly issuer: TextRule;
  readonly subject: TextRule;
}

/** Any one name in the certificate. It is for a company's own authority, which vouches for the name itself. */
export interface CertifiedName {
  readonly name: string;
}

export type Identity = OpenIdIdentity | GitHubIdentity | CertifiedName;

function satisfies(text: string | undefined, rule: TextRule): boolean {
  if (!text) return false;
  return 'equals' in rule ? text === rule.equals : compileRegex(rule.regex).test(text);
}

export function fits(identity: Identity, holder: Holder): boolean {
  if ('github' in identity) return isRunOf(identity, holder);
  if ('name' in identity) return holder.names.includes(identity.name);
  return satisfies(holder.issuer, identity.issuer) && satisfies(holder.subject, identity.subject);
}

const quoted = (name: string): string => quote(name, SIGSTORE.identityLength);

export function describeIdentity(identity: Identity): string {
  if ('github' in identity) return describeRun(identity);
  if ('name' in identity) return quoted(identity.name);
  const describe = (rule: TextRule): string =>
    'equals' in rule ? quoted(rule.equals) : `matching ${quoted(rule.regex)}`;
  return `subject ${describe(identity.subject)} of issuer ${describe(identity.issuer)}`;
}

export function describeHolder({ names, issuer, run: { repository, ref } }: Holder): string {
  return [
    names.length > 0 ? listSome(names.map(quoted), ' and ') : 'a certificate with no e-mail address, URI or host name',
    issuer && `of issuer ${quote(issuer)}`,
    repository && `in a run of ${quote(repository)}`,
    repository && ref && `for ${quoted(ref)}`,
  ]
    .filter(Boolean)
    .join(' ');
}
