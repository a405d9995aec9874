/** Reads a key file, which unlike every other file that bootgate is given may be binary. */
import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { codeOf, InvalidInput, messageOf } from '../../base/errors.ts';
import { decodeText } from '../../base/input/decode.ts';
import { INPUT } from '../../base/limits.ts';
import { printable } from '../../base/text.ts';

export async function readKeyFile(path: string): Promise<Buffer> {
  const name = printable(path);
  const bytes = await buffer(createReadStream(path, { end: INPUT.fileBytes })).catch((error: unknown) => {
    const why = codeOf(error) ?? messageOf(error);
    throw new InvalidInput(`Cannot read the key ${name} (${why}). Name a readable file, or a Cloud KMS key version.`);
  });
  if (bytes.length > INPUT.fileBytes) throw new InvalidInput(`${name} is too large to be a key.`);
  try {
    // PowerShell saves armor as UTF-16, and editors add a byte order mark.
    const text = decodeText(bytes, name);
    return text.includes('-----BEGIN ') ? Buffer.from(text) : bytes;
  } catch {
    return bytes;
  }
}
