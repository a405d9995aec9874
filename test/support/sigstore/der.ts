// Just enough DER to write certificates and timestamps.
import { sign, type KeyObject } from 'node:crypto';

export function uint(value: number, bytes: number): Buffer {
  return Buffer.from(value.toString(16).padStart(bytes * 2, '0'), 'hex');
}

export function tlv(tag: number, ...parts: (Buffer | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = body.length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, ...uint(size, 2)];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

export const sequence = (...parts: Buffer[]) => tlv(0x30, ...parts);
export const set = (...parts: Buffer[]) => tlv(0x31, ...parts);
export const octets = (bytes: Buffer) => tlv(4, bytes);
export const integer = (small: number) => tlv(2, uint(small, 1));
export const time = (date: Date) => tlv(0x18, date.toISOString().replace(/[-:T]|\.\d+/g, ''));
export const name = (commonName: string) => sequence(set(sequence(oid('2.5.4.3'), tlv(0x0c, commonName))));
export const TRUE = tlv(1, uint(255, 1));
export const ECDSA_SHA256 = sequence(oid('1.2.840.10045.4.3.2'));

export function oid(dotted: string): Buffer {
  const [first, second, ...rest] = dotted.split('.').map(Number);
  const base128 = (value: number, more = 0): number[] => [
    ...(value > 127 ? base128(value >> 7, 0x80) : []),
    (value & 0x7f) | more,
  ];
  return tlv(6, Buffer.from([first * 40 + second, ...rest.flatMap((arc) => base128(arc))]));
}

export function extension(id: string, value: Buffer, isCritical = false): Buffer {
  return sequence(oid(id), ...(isCritical ? [TRUE] : []), octets(value));
}

export const spki = (key: KeyObject) => key.export({ type: 'spki', format: 'der' });

export function toBeSigned(issuer: string, subject: string, key: KeyObject, valid: Date[], extensions: Buffer[]) {
  const names = [name(issuer), sequence(...valid.map(time)), name(subject)];
  return sequence(
    tlv(0xa0, integer(2)),
    integer(1),
    ECDSA_SHA256,
    ...names,
    spki(key),
    tlv(0xa3, sequence(...extensions)),
  );
}

export function certificate(content: Buffer, issuerKey: KeyObject): Buffer {
  return sequence(content, ECDSA_SHA256, tlv(3, uint(0, 1), sign('sha256', content, issuerKey)));
}
