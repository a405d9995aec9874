/** What OCSP and revocation lists share. */
import { createPublicKey } from 'node:crypto';
import { Failure } from '../../../base/errors.ts';
import { quote } from '../../../base/text.ts';
import type { Certificate, Issuer } from './certificate.ts';
import { hasTag, parseDer, TAG, type Der, type Extensions } from './der.ts';
import { attributesOf, formatSubject } from './identity.ts';

export interface RevocationQuery {
  readonly url: string;
  /** Who must vouch for the reply. Both are DER in base64. */
  readonly issuer: { readonly subject: string; readonly key: string };
  /** An OCSP request in base64. Without one, a revocation list is asked for. */
  readonly request?: string;
}

/** Answers in base64, or throws a Failure. */
export type AskRevocation = (query: RevocationQuery) => Promise<string>;

export interface RevocationCase {
  readonly certificate: Certificate;
  readonly issuer: Certificate;
  readonly now: Date;
  readonly ask: AskRevocation;
}

export function toQuery(url: string, { subjectDer, key }: Issuer): RevocationQuery {
  const spki = key.export({ type: 'spki', format: 'der' });
  return { url, issuer: { subject: subjectDer.toString('base64'), key: spki.toString('base64') } };
}

export function issuerIn({ issuer }: RevocationQuery): Issuer {
  const subjectDer = Buffer.from(issuer.subject, 'base64');
  const key = createPublicKey({ key: Buffer.from(issuer.key, 'base64'), type: 'spki', format: 'der' });
  return { name: formatSubject(attributesOf(parseDer(subjectDer))), subjectDer, key };
}

/** A reply that proves nothing. Its message continues "The reply from URL". */
export class UnusableReply extends Error {}

/** Anyone on the way can send a bad reply, so none is ever a denial. */
export function readReply<Result>(url: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    const why = error instanceof UnusableReply ? error.message : 'is malformed';
    throw new Failure('bad-reply', `The reply from ${quote(url)} ${why}.`);
  }
}

export function checkCurrent(nextUpdate: Date | undefined, now: Date): Date {
  if (nextUpdate === undefined) throw new UnusableReply('does not say how long it holds');
  if (nextUpdate < now) throw new UnusableReply(`went out of date at ${nextUpdate.toISOString()}`);
  return nextUpdate;
}

export function checkCritical(extensions: Extensions, known: readonly string[] = []): void {
  const [oid] = [...extensions].find(([each, { isCritical }]) => isCritical && !known.includes(each)) ?? [];
  if (oid !== undefined) throw new UnusableReply(`has the unknown critical extension ${quote(oid)}`);
}

/** Every URI at any depth. */
export function urisIn(field: Der | undefined): string[] {
  if (field === undefined) return [];
  if (hasTag(field, TAG.uri)) return [field.value.toString('latin1')];
  return field.tag.constructed ? field.subs.flatMap(urisIn) : [];
}

/** Authorities often list LDAP beside HTTP. If there is nothing else, asking it says why it cannot be read. */
export function preferHttp(urls: readonly string[]): readonly string[] {
  const http = urls.filter((url) => /^https?:/i.test(url));
  return http.length > 0 ? http : urls;
}
