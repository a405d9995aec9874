/** Reads the files that people hand to bootgate. */
import { AsyncLocalStorage } from 'node:async_hooks';
// Importing node:fs/promises would load it at each start, whether or not a file is read.
import { createReadStream, promises } from 'node:fs';
import { codeOf, InvalidInput, messageOf } from '../errors.ts';
import { INPUT } from '../limits.ts';
import { printable } from '../text.ts';
import { decodeText } from './decode.ts';

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file. Check the path',
  EACCES: 'permission is denied. Run as a user who may read it',
  EISDIR: 'it is a folder. Name a file',
};

type Resolve = (path: string) => string;

const resolvers = new AsyncLocalStorage<Resolve>();

/** Has `work` read each file from where `resolve` says, for a configuration whose files are not in place yet. */
export function withFileResolver<Result>(resolve: Resolve, work: () => Promise<Result>): Promise<Result> {
  return resolvers.run(resolve, work);
}

export async function readTextFile(path: string): Promise<string> {
  return decodeText(await readFileBytes(path), printable(path));
}

/** Streams, so that a pipe works and an endless file is refused. A file whose size is known is refused unread. */
export async function readFileBytes(path: string, limit: number = INPUT.fileBytes): Promise<Buffer> {
  const source = resolvers.getStore()?.(path) ?? path;
  const { size } = await promises.stat(source).catch(() => ({ size: 0 }));
  if (size > limit) throw tooLarge(printable(path), limit);
  return readBytes(() => createReadStream(source, { end: limit }), printable(path), limit);
}

export async function readBytes(
  open: () => AsyncIterable<Buffer>,
  name: string,
  limit: number = INPUT.fileBytes,
): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of open()) {
      chunks.push(chunk);
      if ((length += chunk.length) > limit) break;
    }
  } catch (error) {
    throw new InvalidInput(`Cannot read ${name}: ${CAUSES[codeOf(error) ?? ''] ?? messageOf(error)}.`, {
      cause: error,
    });
  }
  if (length > limit) throw tooLarge(name, limit);
  return Buffer.concat(chunks);
}

function tooLarge(name: string, limit: number): InvalidInput {
  return new InvalidInput(`${name} is larger than the limit of ${limit} bytes.`);
}
