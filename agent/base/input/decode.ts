/** Bytes to text, as editors and shells save them. */
import { isUtf8 } from 'node:buffer';
import { InvalidInput } from '../errors.ts';

function isUtf16(bytes: Buffer, mark: number, zeroAt: number): boolean {
  // Without a mark, the zero half of the first character gives the order away.
  return bytes.length >= 2 && bytes.length % 2 === 0 && (bytes.readUInt16BE(0) === mark || bytes[zeroAt] === 0);
}

/** Reads UTF-8 and UTF-16. Any other encoding would be a guess, so it is refused. */
export function decodeText(bytes: Buffer, origin: string): string {
  const text = toText(bytes, origin).replace(/^\uFEFF+/, '');
  if (text.includes('\0')) throw new InvalidInput(`${origin} is neither UTF-8 nor UTF-16 text. Save it as UTF-8.`);
  return text;
}

function toText(bytes: Buffer, origin: string): string {
  if (isUtf16(bytes, 0xfffe, 1)) return bytes.toString('utf16le');
  if (isUtf16(bytes, 0xfeff, 0)) return Buffer.from(bytes).swap16().toString('utf16le');
  const text = bytes.toString();
  if (isUtf8(bytes)) return text;
  const line = text.slice(0, text.indexOf('\uFFFD')).split('\n').length;
  throw new InvalidInput(
    `${origin}, line ${line}: this is not UTF-8, perhaps a Windows code page. Save the file as UTF-8.`,
  );
}
