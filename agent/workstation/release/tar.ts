/** Tar and gzip whose bytes depend on the files alone: not on the clock, the user, Node.js or the processor. */
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'fflate';
import { extract, pack } from 'tar-stream';

export interface Entry {
  readonly path: string;
  readonly mode: number;
  /** A folder has none. */
  readonly content?: Buffer;
}

/** Zero would make tar warn of an implausible time. */
const MODIFIED = new Date('2000-01-01T00:00:00Z');
const END_MARK_BYTES = 1024;

/** Leaves the end mark out unless `isLast`, so that parts which are joined read as one archive. */
export async function packPart(entries: readonly Entry[], { isLast }: { isLast: boolean }): Promise<Buffer> {
  const archive = pack();
  const packed = buffer(archive);
  for (const { path, mode, content } of entries) {
    const header = { mode, mtime: MODIFIED, uid: 0, gid: 0 };
    if (content === undefined) archive.entry({ ...header, name: `${path}/`, type: 'directory' });
    else archive.entry({ ...header, name: path }, content);
  }
  archive.finalize();
  const tar = await packed;
  // Node's own zlib compresses differently from one version and processor to the next.
  return Buffer.from(gzipSync(isLast ? tar : tar.subarray(0, -END_MARK_BYTES), { level: 6, mtime: 0 }));
}

/** The files and folders of an uncompressed archive, without its links. */
export function readTar(tar: Buffer): Promise<Entry[]> {
  const entries: Entry[] = [];
  const reader = extract().on('entry', ({ name, type, mode = 0 }, stream, next) => {
    const chunks: Buffer[] = [];
    const path = name.replace(/^\.\/|\/$/g, '');
    stream.on('data', (chunk: Buffer) => chunks.push(chunk));
    stream.on('end', () => {
      if (type === 'file') entries.push({ path, mode, content: Buffer.concat(chunks) });
      if (type === 'directory') entries.push({ path, mode });
      next();
    });
  });
  return new Promise((resolve, reject) => {
    reader.on('finish', () => resolve(entries)).on('error', reject);
    reader.end(tar);
  });
}
