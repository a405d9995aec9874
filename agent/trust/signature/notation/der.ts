/** Finds fields in DER. The parser is that of @sigstore/core, which the agent carries anyway. All throw if malformed. */
import { ASN1Obj } from '@sigstore/core';

export type Der = ASN1Obj;

export const TAG = { boolean: 1, integer: 2, octets: 4, null: 5, sequence: 0x30, set: 0x31, uri: 0x86 } as const;

export interface Extension {
  readonly isCritical: boolean;
  readonly value: Buffer;
}

/** By OID. */
export type Extensions = ReadonlyMap<string, Extension>;

export function parseDer(bytes: Uint8Array): Der {
  return ASN1Obj.parseBuffer(Buffer.from(bytes));
}

export function required<Value>(value: Value | undefined): Value {
  if (value === undefined) throw new Error('A field is missing.');
  return value;
}

/** The field that these positions lead to. A negative one counts from the end. */
export function at(parent: Der, ...positions: readonly number[]): Der {
  return positions.reduce((field, position) => required(field.subs.at(position)), parent);
}

/** The optional field that ASN.1 writes as [number]. */
export function numbered(fields: readonly Der[], number: number): Der | undefined {
  return fields.find(({ tag }) => tag.isContextSpecific(number));
}

export function hasTag({ tag }: Der, byte: number): boolean {
  return tag.toDER() === byte;
}

export function toDate(time: Der): Date {
  // The library takes a fraction of a second only if it has three digits, and drops even that.
  const wholeSeconds = Buffer.from(time.value.toString('latin1').replace(/\.\d+Z$/, 'Z'), 'latin1');
  const date = new ASN1Obj(time.tag, wholeSeconds, []).toDate();
  return required(Number.isNaN(date.getTime()) ? undefined : date);
}

export function encode(tag: number, ...parts: readonly Buffer[]): Buffer {
  return new ASN1Obj(parseDer(Buffer.of(tag, 0)).tag, Buffer.concat(parts), []).toDER();
}

export function extensionsIn(list: Der | undefined): Extensions {
  const entries = (list?.subs ?? []).map((extension): [string, Extension] => [
    at(extension, 0).toOID(),
    { isCritical: extension.subs.length === 3 && at(extension, 1).toBoolean(), value: at(extension, -1).value },
  ]);
  const extensions = new Map(entries);
  if (extensions.size < entries.length) throw new Error('An extension is repeated.');
  return extensions;
}

export function contentOf(extensions: Extensions, oid: string): Der | undefined {
  const extension = extensions.get(oid);
  return extension && parseDer(extension.value);
}

/** The fields of a SEQUENCE, unparsed. Parsed whole, a long revocation list would take a hundred times its size. */
export function* fieldsOf(sequence: Buffer): Generator<Buffer> {
  const whole = extentAt(sequence, 0);
  if (sequence[0] !== TAG.sequence || whole.end !== sequence.length) throw new Error('This is not one SEQUENCE.');
  for (let start = whole.content; start < whole.end;) {
    const { end } = extentAt(sequence, start);
    yield sequence.subarray(start, end);
    start = end;
  }
}

function extentAt(bytes: Buffer, start: number): { content: number; end: number } {
  const first = bytes.readUInt8(start + 1);
  const lengthBytes = first < 0x80 ? 0 : first - 0x80;
  const content = start + 2 + lengthBytes;
  const end = content + (first < 0x80 ? first : bytes.readUIntBE(start + 2, lengthBytes));
  if (end > bytes.length) throw new Error('A field is cut short.');
  return { content, end };
}
