/** An authority's limits on the names that it may certify. The library refuses critical ones, and ignores the rest. */
import type { X509Certificate } from '@sigstore/core';
import { holderOf, NAME_KINDS } from './certificate.ts';

export const NAME_CONSTRAINTS = '2.5.29.30';

const [PERMITTED, EXCLUDED] = [0, 1];

/** As RFC 5280 says, for the kinds of name that a signer is known by. */
export function permitsNamesOf(authority: X509Certificate, leaf: X509Certificate): boolean {
  const lists = authority.extension(NAME_CONSTRAINTS)?.valueObj.subs[0]?.subs;
  if (lists === undefined) return true;
  const basesOf = (list: number, kind: number): string[] =>
    (lists.find(({ tag }) => tag.isContextSpecific(list))?.subs ?? []).flatMap(({ subs: [base] }) =>
      base?.tag.isContextSpecific(kind) ? [String(base.value).toLowerCase()] : [],
    );
  return holderOf(leaf).names.every((name) => {
    const kind = kindOf(name);
    const [permitted, excluded] = [basesOf(PERMITTED, kind), basesOf(EXCLUDED, kind)];
    const holdsName = (base: string): boolean => isWithin(name.toLowerCase(), kind, base);
    return (permitted.length === 0 || permitted.some(holdsName)) && !excluded.some(holdsName);
  });
}

/** By its form, since a subject is matched whatever kind the certificate files it under. */
function kindOf(name: string): number {
  if (name.includes(':')) return NAME_KINDS.uri;
  return name.includes('@') ? NAME_KINDS.email : NAME_KINDS.host;
}

function isWithin(name: string, kind: number, base: string): boolean {
  if (base === '') return true;
  if (base.includes('@')) return name === base;
  const host = kind === NAME_KINDS.uri ? hostIn(name) : name.slice(name.lastIndexOf('@') + 1);
  if (base.startsWith('.')) return host.endsWith(base);
  return host === base || (kind === NAME_KINDS.host && host.endsWith(`.${base}`));
}

function hostIn(uri: string): string {
  return URL.canParse(uri) ? new URL(uri).hostname : '';
}
