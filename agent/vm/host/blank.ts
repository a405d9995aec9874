/** Whether a disk has never been written to, as far as can be told without reading all of it. */
import { open } from 'node:fs/promises';
import { HOST } from '../../base/limits.ts';

const MIB = 1024 * 1024;
/** Where ext4 keeps its first spare superblock, for each block size. A disk whose start was wiped is rescued from it. */
const SPARE_SUPERBLOCKS = [8 * MIB, 32 * MIB, 128 * MIB];

export async function isBlank(path: string, bytes: number): Promise<boolean> {
  if (!(bytes > 0)) return false;
  const file = await open(path, 'r');
  try {
    for (const [position, wanted] of placesToRead(bytes)) {
      const length = Math.min(wanted, bytes - position);
      const { buffer, bytesRead } = await file.read({ buffer: Buffer.alloc(length), position });
      if (bytesRead !== length || !buffer.equals(Buffer.alloc(length))) return false;
    }
    return true;
  } finally {
    await file.close();
  }
}

function placesToRead(bytes: number): (readonly [position: number, length: number])[] {
  const ends = [0, Math.max(0, bytes - HOST.blankBytes)];
  const spread = Array.from({ length: HOST.blankSamples }, (_, index) =>
    Math.floor((bytes / HOST.blankSamples) * index),
  );
  const samples = [...SPARE_SUPERBLOCKS.filter((position) => position < bytes), ...spread];
  return [
    ...ends.map((position) => [position, HOST.blankBytes] as const),
    ...samples.map((position) => [position, HOST.blankSampleBytes] as const),
  ];
}
