/** The `x509.subject` identities of a trust policy. */
import { isUtf8 } from 'node:buffer';
import { InvalidInput } from '../../../base/errors.ts';
import { quote } from '../../../base/text.ts';
import { at, hasTag, type Der } from './der.ts';

/** Attributes that a signer's subject must have. It may have others too. */
export type Subject = Readonly<Record<string, string>>;

/** A certificate's subject, as types and values. */
export type Attributes = readonly (readonly [string, string])[];

const MANDATORY = ['C', 'ST', 'O'];

/** Any other goes by its OID. */
const TYPES = new Map([
  ['2.5.4.3', 'CN'],
  ['2.5.4.5', 'SERIALNUMBER'],
  ['2.5.4.6', 'C'],
  ['2.5.4.7', 'L'],
  ['2.5.4.8', 'ST'],
  ['2.5.4.9', 'STREET'],
  ['2.5.4.10', 'O'],
  ['2.5.4.11', 'OU'],
  ['2.5.4.17', 'POSTALCODE'],
]);

const UTF8_STRING = 0x0c;
const BMP_STRING = 0x1e;

/** Node's toLegacyObject() would give them too, but it crashes the process on a certificate with a damaged key. */
export function attributesOf(name: Der): Attributes {
  return name.subs
    .flatMap(({ subs }) => subs)
    .map((attribute) => {
      const oid = at(attribute, 0).toOID();
      return [TYPES.get(oid) ?? oid, textOf(at(attribute, 1))];
    });
}

function textOf(field: Der): string {
  if (hasTag(field, BMP_STRING)) return Buffer.from(field.value).swap16().toString('utf16le');
  return field.value.toString(hasTag(field, UTF8_STRING) ? 'utf8' : 'latin1');
}

/** Reads a distinguished name as RFC 4514 writes it. Throws InvalidInput. */
export function parseSubject(text: string): Subject {
  const refusal = (why: string): InvalidInput => new InvalidInput(`${quote(text.trim())} ${why}.`);
  const subject = new Map<string, string>();
  for (const part of splitAtCommas(text)) {
    const [, written, escaped] = /^ *([\w.-]+) *=(.*)$/s.exec(part) ?? [];
    if (written === undefined || escaped === undefined)
      throw refusal('is not of the form "C=US, ST=WA, O=Acme". Put a backslash before a comma in a value');
    const type = written === 'S' ? 'ST' : written;
    const value = unescape(escaped);
    if (value === undefined)
      throw refusal(`has a value of ${type} that cannot be read. Put a backslash before +, \\ and a leading #`);
    if (subject.has(type)) throw refusal(`has ${type} twice, which Notation does not allow`);
    subject.set(type, value);
  }
  const missing = MANDATORY.find((type) => !subject.get(type));
  if (missing) throw refusal(`lacks ${missing}. An identity needs at least ${MANDATORY.join(', ')}`);
  return Object.fromEntries(subject);
}

function splitAtCommas(text: string): string[] {
  const parts: string[][] = [[]];
  for (const [token] of text.matchAll(/\\.|./gs)) {
    if (token === ',' || token === ';') parts.push([]);
    else parts.at(-1)?.push(token);
  }
  return parts.map((tokens) => tokens.join(''));
}

/** Undefined for several values, a value in hex, or a broken escape. */
function unescape(escaped: string): string | undefined {
  const all = escaped.match(/\\[\da-f]{2}|\\[ "#+,;<=>\\]|./gisu) ?? [];
  const isText = (token: string): boolean => token !== ' ';
  const tokens = all.slice(all.findIndex(isText), all.findLastIndex(isText) + 1);
  if (tokens[0] === '#' || tokens.includes('+') || tokens.includes('\\')) return undefined;
  const bytes = Buffer.concat(
    tokens.map((token) => Buffer.from(token.replace(/^\\/, ''), token.length === 3 ? 'hex' : 'utf8')),
  );
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

/** Each value is compared whole, and by case. As in Notation, a subject that repeats an attribute matches nothing. */
export function matchesSubject(wanted: Subject, attributes: Attributes): boolean {
  const subject = new Map(attributes);
  return (
    subject.size === attributes.length && Object.entries(wanted).every(([type, value]) => subject.get(type) === value)
  );
}

/** Quoted for a message, in the form that a policy takes. */
export function formatSubject(attributes: Attributes): string {
  return quote(attributes.map(([type, value]) => `${type}=${value.replace(/[,+;\\]/g, '\\$&')}`).join(', '));
}
