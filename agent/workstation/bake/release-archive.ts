/** What baking needs to know about a release archive. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { createGunzip } from 'node:zlib';
import { codeOf, InvalidInput, messageOf } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import type { Architecture } from '../release/architectures.ts';

export interface ReleaseFacts {
  readonly architecture: Architecture;
  readonly unpackedBytes: number;
}

const ELF_MACHINE_OFFSET = 18;
const ELF_MACHINES: Readonly<Record<number, Architecture>> = { 0x3e: 'x64', 0xb7: 'arm64' };

/** Nothing is unpacked before the checksum matches. */
export async function inspectRelease(path: string, sha256: string): Promise<ReleaseFacts> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash).catch((error: unknown) => {
    throw new InvalidInput(`Cannot read the release: ${messageOf(error)}. --release names a .tar.gz on this machine.`);
  });
  const actual = hash.digest('hex');
  if (actual !== sha256) {
    throw new InvalidInput(
      `The checksum of ${quote(path)} is ${actual}, not ${sha256}. Correct --release or --sha256.`,
    );
  }
  try {
    return { unpackedBytes: await unpackedSize(path), architecture: await architectureOf(path) };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw new InvalidInput('Reading a release needs tar. Install it.');
    throw new InvalidInput(`${quote(path)} is not a release of bootgate. Make one with: bootgate release`, {
      cause: error,
    });
  }
}

async function unpackedSize(path: string): Promise<number> {
  let size = 0;
  await pipeline(createReadStream(path), createGunzip(), async (chunks: AsyncIterable<Buffer>) => {
    for await (const chunk of chunks) size += chunk.length;
  });
  return size;
}

/** The loader says what the release is for, whatever the archive has been renamed to. */
async function architectureOf(path: string): Promise<Architecture> {
  // The leading ./ keeps tar from taking a name with a colon for another machine's.
  const archive = path.startsWith('/') ? path : `./${path}`;
  const { stdout } = await promisify(execFile)('tar', ['-xzOf', archive, 'bootgate/lib/ld.so'], { encoding: 'buffer' });
  const architecture = ELF_MACHINES[stdout.readUInt16LE(ELF_MACHINE_OFFSET)];
  if (architecture === undefined) throw new Error('unknown architecture');
  return architecture;
}
