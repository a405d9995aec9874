/** Reads a .deb, which is an ar archive with the package's files in its member data.tar.xz. */
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import xz from 'xz-decompress';
import { type Entry, readTar } from './tar.ts';

const AR = { signatureBytes: 8, headerBytes: 60, size: [48, 58] } as const;

function member(archive: Buffer, name: string): Buffer {
  for (let offset: number = AR.signatureBytes; offset < archive.length;) {
    const start = offset + AR.headerBytes;
    const header = archive.toString('latin1', offset, start);
    const size = Number(header.slice(...AR.size));
    if (header.startsWith(name)) return archive.subarray(start, start + size);
    offset = start + size + (size % 2);
  }
  throw new Error(`The Debian package holds no ${name}`);
}

export async function readDebianPackage(archive: Buffer): Promise<Entry[]> {
  const compressed = Readable.toWeb(Readable.from([member(archive, 'data.tar.xz')])) as ReadableStream<Uint8Array>;
  return readTar(await buffer(new xz.XzReadableStream(compressed)));
}
