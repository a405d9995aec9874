/** Asks an OCSP responder about one certificate, as RFC 6960 says. */
import { createHash } from 'node:crypto';
import { Failure } from '../../../base/errors.ts';
import { NOTATION } from '../../../base/limits.ts';
import { isSignedBy, toSigned } from './algorithms.ts';
import { isIssuedBy, isValidAt, PURPOSE, readCertificate, type Certificate, type Issuer } from './certificate.ts';
import { isRevokedByList, listsOf } from './crl.ts';
import {
  at,
  contentOf,
  encode,
  extensionsIn,
  hasTag,
  numbered,
  parseDer,
  required,
  TAG,
  toDate,
  type Der,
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

const AUTHORITY_ACCESS = '1.3.6.1.5.5.7.1.1';
const OCSP_ACCESS = '1.3.6.1.5.5.7.48.1';
const NO_CHECK = '1.3.6.1.5.5.7.48.1.5';
const BASIC_RESPONSE = '1.3.6.1.5.5.7.48.1.1';

/** It only names the issuer, and many responders know no other hash. */
const SHA1_IDENTIFIER = Buffer.from('300906052b0e03021a0500', 'hex');

export function respondersOf({ extensions }: Certificate): readonly string[] {
  const entries = contentOf(extensions, AUTHORITY_ACCESS)?.subs ?? [];
  return preferHttp(entries.filter((entry) => at(entry, 0).toOID() === OCSP_ACCESS).flatMap(urisIn));
}

/** Throws a Failure unless the responder says one or the other. */
export async function isRevokedByResponder(url: string, subject: RevocationCase): Promise<boolean> {
  const { certificate, issuer } = subject;
  const sha1 = (bytes: Buffer): Buffer => encode(TAG.octets, createHash('sha1').update(bytes).digest());
  const id = [sha1(issuer.subjectDer), sha1(issuer.keyBits), certificate.serialDer];
  const sequence = (...parts: Buffer[]): Buffer => encode(TAG.sequence, ...parts);
  const request = sequence(sequence(sequence(sequence(sequence(SHA1_IDENTIFIER, ...id)))));
  const reply = await subject.ask({ ...toQuery(url, issuer), request: request.toString('base64') });
  const { isRevoked, delegate } = readReply(url, () =>
    openAnswer(Buffer.from(reply, 'base64'), request, issuer, subject.now),
  );
  if (delegate && !delegate.extensions.has(NO_CHECK)) await checkDelegate(url, { ...subject, certificate: delegate });
  return isRevoked;
}

/** Whoever stole a responder's key could vouch for any certificate of its issuer. */
async function checkDelegate(url: string, delegate: RevocationCase): Promise<void> {
  const answers = readReply(url, () => listsOf(delegate.certificate)).map((list) => isRevokedByList(list, delegate));
  if (answers.length > 0 && (await Promise.any(answers).catch(() => answers[0])))
    throw new Failure('bad-reply', `The responder ${delegate.certificate.name} is revoked itself.`);
}

/** The signed part of a reply, unverified. Throws if it has none. */
function signedPartOf(reply: Buffer): Der {
  const response = parseDer(reply);
  const status = at(response, 0).value.readUInt8(0);
  if (status !== 0) throw new UnusableReply(`is the OCSP error ${status}`);
  if (at(response, 1, 0, 0).toOID() !== BASIC_RESPONSE) throw new UnusableReply('is of an unknown type');
  return parseDer(at(response, 1, 0, 1).value);
}

/** Throws unless the reply is that issuer's current answer to the request. */
export function openAnswer(
  reply: Buffer,
  request: Buffer,
  issuer: Issuer,
  now: Date,
): { isRevoked: boolean; nextUpdate: Date; delegate: Certificate | undefined } {
  const response = signedPartOf(reply);
  const content = at(response, 0);
  const signed = toSigned(content.toDER(), at(response, 1), at(response, 2));
  const delegate = delegatesIn(response, issuer, now).find(({ key }) => isSignedBy(signed, key));
  if (delegate === undefined && !isSignedBy(signed, issuer.key))
    throw new UnusableReply(`is signed neither by ${issuer.name} nor by a responder of it`);

  const answers = required(content.subs.find((field) => hasTag(field, TAG.sequence)));
  const idOf = (answer: Der): Buffer => Buffer.concat([1, 2, 3].map((field) => at(answer, 0, field).toDER()));
  const id = idOf(at(parseDer(request), 0, 0, 0));
  const answer = answers.subs.find((each) => idOf(each).equals(id));
  if (answer === undefined) throw new UnusableReply('is about another certificate');
  const optional = answer.subs.slice(3);
  const until = numbered(optional, 0);
  const nextUpdate = checkCurrent(until && toDate(at(until, 0)), now);
  for (const extensions of [numbered(optional, 1), numbered(content.subs.slice(-1), 1)])
    checkCritical(extensionsIn(extensions?.subs[0]));
  const { tag } = at(answer, 1);
  if (tag.isContextSpecific(0) || tag.isContextSpecific(1))
    return { isRevoked: tag.isContextSpecific(1), nextUpdate, delegate };
  throw new UnusableReply('says that the certificate is unknown there');
}

/** Without the purpose, any certificate of the same issuer could vouch for itself. */
function delegatesIn(response: Der, issuer: Issuer, now: Date): Certificate[] {
  const brought = numbered(response.subs, 0)?.subs[0]?.subs ?? [];
  return brought
    .slice(0, NOTATION.certificates)
    .map((each) => readCertificate(each.toDER()))
    .filter((each) => each.purposes.includes(PURPOSE.OCSPSigning) && isValidAt(each, now) && isIssuedBy(each, issuer));
}
