// Certificates, revocation lists, OCSP replies and timestamps, each of which can be broken in one place.
import { createHash, generateKeyPairSync, sign, X509Certificate, type KeyObject } from 'node:crypto';
import {
  ECDSA_SHA256,
  extension,
  integer,
  octets,
  oid,
  sequence,
  set,
  spki,
  time,
  tlv,
  TRUE,
  uint,
} from '../sigstore/der.ts';

export const days = (count: number) => new Date(Math.floor(Date.now() / 1000) * 1000 + count * 86_400_000);
export const PURPOSES = { server: 1, code: 3, timestamps: 8, ocsp: 9 };
const TYPES = { C: '2.5.4.6', ST: '2.5.4.8', O: '2.5.4.10', OU: '2.5.4.11', CN: '2.5.4.3' };
const ECDSA_SHA1 = sequence(oid('1.2.840.10045.4.1'));
const SHA256 = sequence(oid('2.16.840.1.101.3.4.2.1'));

const hash = (algorithm: string, bytes: Buffer) => octets(createHash(algorithm).update(bytes).digest());
const bits = (bytes: Buffer) => tlv(3, uint(0, 1), bytes);
const uri = (url: string) => tlv(0x86, url);
const pointName = (url: string) => tlv(0xa0, tlv(0xa0, uri(url)));
const points = (urls: string[]) => sequence(...urls.map((url) => sequence(pointName(url))));

export const keyUsage = (byte: number, isCritical = true) => extension('2.5.29.15', bits(uint(byte, 1)), isCritical);
export const authority = (...pathLength: number[]) =>
  extension('2.5.29.19', sequence(TRUE, ...pathLength.map(integer)), true);
export const purpose = (arc: number, isCritical = true) =>
  extension('2.5.29.37', sequence(oid(`1.3.6.1.5.5.7.3.${arc}`)), isCritical);
export const listsAt = (...urls: string[]) => extension('2.5.29.31', points(urls));
export const deltaAt = (url: string) => extension('2.5.29.46', points([url]));
export const deltaOf = (number: number) => extension('2.5.29.27', integer(number), true);
export const scopeOf = (url: string, ...flags: Buffer[]) =>
  extension('2.5.29.28', sequence(pointName(url), ...flags), true);
export const responderAt = (url: string) =>
  extension('1.3.6.1.5.5.7.1.1', sequence(sequence(oid('1.3.6.1.5.5.7.48.1'), uri(url))));

export const SIGNER = [keyUsage(0x80), purpose(PURPOSES.code, false)];
export const STAMPER = [keyUsage(0x80), purpose(PURPOSES.timestamps)];
export const ISSUER = [keyUsage(0x06), authority()];

export interface Holder {
  der: Buffer;
  pem: string;
  name: Buffer;
  serial: Buffer;
  keys: { publicKey: KeyObject; privateKey: KeyObject };
  /** From itself to the root. */
  chain: Holder[];
}

export interface CertificateOptions {
  issuer?: Holder;
  extensions?: Buffer[];
  subject?: string[][];
  valid?: Date[];
  keys?: Holder['keys'];
  isSha1?: boolean;
}

let serials = 0x1000;

function signed(content: Buffer, key: KeyObject, isSha1 = false, ...rest: Buffer[]) {
  const signature = bits(sign(isSha1 ? 'sha1' : 'sha256', content, key));
  return sequence(content, isSha1 ? ECDSA_SHA1 : ECDSA_SHA256, signature, ...rest);
}

export function certify(commonName: string, options: CertificateOptions = {}): Holder {
  const { issuer, extensions = SIGNER, valid = [days(-100), days(100)], isSha1 } = options;
  const { keys = generateKeyPairSync('ec', { namedCurve: 'P-256' }) } = options;
  const { subject = Object.entries({ C: 'US', ST: 'WA', O: 'Acme', CN: commonName }) } = options;
  const name = sequence(...subject.map(([type, value]) => set(sequence(oid(TYPES[type]), tlv(0x0c, value)))));
  const serial = tlv(2, uint(++serials, 2));
  const content = sequence(
    tlv(0xa0, integer(2)),
    serial,
    isSha1 ? ECDSA_SHA1 : ECDSA_SHA256,
    issuer?.name ?? name,
    sequence(...valid.map(time)),
    name,
    spki(keys.publicKey),
    tlv(0xa3, sequence(...extensions)),
  );
  const der = signed(content, (issuer?.keys ?? keys).privateKey, isSha1);
  const holder: Holder = { der, pem: new X509Certificate(der).toString(), name, serial, keys, chain: [] };
  holder.chain = [holder, ...(issuer?.chain ?? [])];
  return holder;
}

export const newRoot = (name = 'root') => certify(name, { extensions: ISSUER });

export function revocationList(
  issuer: Holder,
  revoked: Holder[] = [],
  { reason = 1, number = 5, until = [days(1)], extensions = [] as Buffer[], signer = issuer } = {},
): Buffer {
  const why = sequence(extension('2.5.29.21', tlv(0x0a, uint(reason, 1))));
  const entries = revoked.map(({ serial }) => sequence(serial, time(days(-1)), why));
  const content = sequence(
    integer(1),
    ECDSA_SHA256,
    issuer.name,
    ...[days(-2), ...until].map(time),
    ...(entries.length > 0 ? [sequence(...entries)] : []),
    tlv(0xa0, sequence(extension('2.5.29.20', integer(number)), ...extensions)),
  );
  return signed(content, signer.keys.privateKey);
}

export function ocspReply(
  { serial, chain: [, issuer] }: Holder,
  status: 'good' | 'revoked' | 'unknown',
  { until = days(1), signer = issuer } = {},
): Buffer {
  const point = spki(issuer.keys.publicKey).subarray(-65);
  const id = sequence(sequence(oid('1.3.14.3.2.26'), tlv(5)), hash('sha1', issuer.name), hash('sha1', point), serial);
  const state = { good: tlv(0x80), revoked: tlv(0xa1, time(days(-1))), unknown: tlv(0x82) }[status];
  const answer = sequence(id, state, time(days(-2)), tlv(0xa0, time(until)));
  const content = sequence(tlv(0xa1, signer.name), time(days(0)), sequence(answer));
  const basic = signed(content, signer.keys.privateKey, false, tlv(0xa0, sequence(signer.der)));
  return sequence(tlv(0x0a, uint(0, 1)), tlv(0xa0, sequence(oid('1.3.6.1.5.5.7.48.1.1'), octets(basic))));
}

export function timestampToken(
  stamper: Holder,
  signature: Buffer,
  {
    at = time(days(-10)),
    accuracy = 1,
    brought = stamper.chain.slice(0, -1),
    signer = stamper,
    namesSigner = true,
  } = {},
): Buffer {
  const type = oid('1.2.840.113549.1.9.16.1.4');
  const imprint = sequence(SHA256, hash('sha256', signature));
  const info = sequence(integer(1), oid('1.2.3'), imprint, integer(1), at, sequence(integer(accuracy)));
  const attribute = (id: string, value: Buffer) => sequence(oid(`1.2.840.113549.1.9.${id}`), set(value));
  const attributes = [
    attribute('3', type),
    attribute('4', hash('sha256', info)),
    ...(namesSigner ? [attribute('16.2.47', sequence(sequence(sequence(hash('sha256', stamper.der)))))] : []),
  ];
  const signerInfo = sequence(
    integer(1),
    sequence(stamper.chain.at(1)?.name ?? stamper.name, stamper.serial),
    SHA256,
    tlv(0xa0, ...attributes),
    ECDSA_SHA256,
    octets(sign('sha256', set(...attributes), signer.keys.privateKey)),
  );
  const certificates = tlv(0xa0, ...brought.map(({ der }) => der));
  const data = sequence(
    integer(3),
    set(SHA256),
    sequence(type, tlv(0xa0, octets(info))),
    certificates,
    set(signerInfo),
  );
  return sequence(oid('1.2.840.113549.1.7.2'), tlv(0xa0, data));
}
