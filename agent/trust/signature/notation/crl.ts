/** Looks a certificate up in a revocation list and in its delta, as RFC 5280 says. */
import { NOTATION } from '../../../base/limits.ts';
import { isSignedBy, toSigned } from './algorithms.ts';
import type { Certificate, Issuer } from './certificate.ts';
import {
  at,
  contentOf,
  extensionsIn,
  fieldsOf,
  numbered,
  parseDer,
  required,
  TAG,
  toDate,
  type Der,
  type Extensions,
} from './der.ts';
import {
  checkCritical,
  checkCurrent,
  preferHttp,
  readReply,
  toQuery,
  UnusableReply,
  urisIn,
  type RevocationCase,
} from './revocation-reply.ts';

const OID = {
  number: '2.5.29.20',
  reason: '2.5.29.21',
  deltaOf: '2.5.29.27',
  scope: '2.5.29.28',
  lists: '2.5.29.31',
  deltas: '2.5.29.46',
} as const;

const REASON = { unspecified: 0, hold: 6, released: 8 } as const;

/** The fields of an issuing distribution point. */
const SCOPE = {
  name: 0,
  onlyLeaves: 1,
  onlyAuthorities: 2,
  onlySomeReasons: 3,
  indirect: 4,
  onlyAttributes: 5,
} as const;

interface VerifiedList {
  readonly number: bigint | undefined;
  /** Set in a delta: the number of the oldest list that it adds to. */
  readonly deltaOf: bigint | undefined;
  readonly deltaUrls: readonly string[];
  /** Why the certificate is in the list, if it is. */
  readonly reason: number | undefined;
}

export function listsOf({ extensions }: Certificate): readonly string[] {
  return urlsOf(extensions, OID.lists);
}

function urlsOf(extensions: Extensions, oid: string): readonly string[] {
  const points = contentOf(extensions, oid)?.subs ?? [];
  return preferHttp(points.flatMap((point) => urisIn(numbered(point.subs, 0))));
}

/** Throws a Failure unless the list, with its delta if it has one, says one or the other. */
export async function isRevokedByList(url: string, subject: RevocationCase): Promise<boolean> {
  const base = await fetchList(url, subject, ({ deltaOf }) => deltaOf === undefined);
  if (base.reason !== undefined && base.reason !== REASON.hold) return true;
  const deltaUrls = base.deltaUrls.length > 0 ? base.deltaUrls : urlsOf(subject.certificate.extensions, OID.deltas);
  const continuesBase = ({ deltaOf, number }: VerifiedList): boolean =>
    deltaOf !== undefined && deltaOf <= required(base.number) && required(base.number) <= required(number);
  const deltas = deltaUrls.map((each) => fetchList(each, subject, continuesBase));
  const delta = deltas.length === 0 ? undefined : await Promise.any(deltas).catch(() => deltas[0]);
  return (delta?.reason ?? base.reason ?? REASON.released) !== REASON.released;
}

async function fetchList(
  url: string,
  subject: RevocationCase,
  isWanted: (list: VerifiedList) => boolean,
): Promise<VerifiedList> {
  const reply = Buffer.from(await subject.ask(toQuery(url, subject.issuer)), 'base64');
  return readReply(url, () => {
    const list = verifyList(reply, url, subject);
    if (isWanted(list)) return list;
    throw new UnusableReply('is not the full list, or the delta to it, that was asked for');
  });
}

/** Throws unless the list is that issuer's, and current. */
export function openList(
  reply: Buffer,
  issuer: Issuer,
  now: Date,
): { entries: Buffer | undefined; extensions: Extensions; nextUpdate: Date } {
  const [content, algorithm, bits] = fieldsOf(reply);
  const parseSmall = (field: Buffer | undefined): Der => parseDer(required(field).subarray(0, NOTATION.ocspBytes));
  const signed = toSigned(required(content), parseSmall(algorithm), parseSmall(bits));
  if (!isSignedBy(signed, issuer.key)) throw new UnusableReply(`is not signed by ${issuer.name}`);
  const fields = [...fieldsOf(signed.bytes)];
  const [, issuerName, , ...optional] = fields.slice(fields[0]?.[0] === TAG.integer ? 1 : 0);
  if (!issuerName?.equals(issuer.subjectDer)) throw new UnusableReply('names another issuer');
  const entries = optional.find(([tag]) => tag === TAG.sequence);
  const others = optional.filter((field) => field !== entries).map(parseDer);
  const until = others.find(({ tag }) => tag.isUniversal());
  const nextUpdate = checkCurrent(until && toDate(until), now);
  return { entries, extensions: extensionsIn(numbered(others, 0)?.subs[0]), nextUpdate };
}

function verifyList(reply: Buffer, url: string, { certificate, issuer, now }: RevocationCase): VerifiedList {
  if (!issuer.keyUsages.includes('cRLSign')) throw new UnusableReply(`cannot count: ${issuer.name} lacks cRLSign`);
  const { entries, extensions } = openList(reply, issuer, now);
  checkCritical(extensions, [OID.scope, OID.deltaOf]);
  const reason = entries && reasonIn(entries, certificate);
  checkScope(extensions, url, certificate, reason !== undefined);
  return {
    number: contentOf(extensions, OID.number)?.toInteger(),
    deltaOf: contentOf(extensions, OID.deltaOf)?.toInteger(),
    deltaUrls: urlsOf(extensions, OID.deltas),
    reason,
  };
}

/** An issuer may keep many lists, and whoever is on the way could answer with one that is about other certificates. */
function checkScope(extensions: Extensions, url: string, certificate: Certificate, isListed: boolean): void {
  const scope = contentOf(extensions, OID.scope)?.subs ?? [];
  const name = numbered(scope, SCOPE.name);
  const isElsewhere = name && !urisIn(name).some((uri) => [url, ...listsOf(certificate)].includes(uri));
  const otherKind = certificate.isAuthority ? SCOPE.onlyLeaves : SCOPE.onlyAuthorities;
  const limits = [otherKind, SCOPE.indirect, SCOPE.onlyAttributes, ...(isListed ? [] : [SCOPE.onlySomeReasons])];
  if (isElsewhere || limits.some((limit) => numbered(scope, limit)))
    throw new UnusableReply('is a list that does not cover this certificate in full');
}

function reasonIn(entries: Buffer, { serialDer }: Certificate): number | undefined {
  if (!entries.includes(serialDer)) return undefined;
  for (const bytes of fieldsOf(entries)) {
    const entry = bytes.includes(serialDer) ? parseDer(bytes) : undefined;
    if (entry && at(entry, 0).toDER().equals(serialDer))
      return contentOf(extensionsIn(entry.subs[2]), OID.reason)?.value.readUInt8(0) ?? REASON.unspecified;
  }
  return undefined;
}
