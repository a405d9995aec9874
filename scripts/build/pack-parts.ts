// Packs the parts that are named, each with its code cache, into one asset. Node looks at every asset as it starts, and
// hundreds of them would cost 3 MB.
import { readFileSync, writeFileSync } from 'node:fs';
import { compilePart, INDEX_ASSET, PARTS_ASSET, type PartIndex, type Span } from './compile-part.ts';

const pieces: Buffer[] = [];
const index: PartIndex = {};
let size = 0;

function append(piece: Buffer): Span {
  pieces.push(piece);
  size += piece.length;
  return [size - piece.length, piece.length];
}

for (const part of process.argv.slice(2)) {
  const text = readFileSync(part);
  const { cachedData } = compilePart(part, text.toString(), { produceCachedData: true });
  if (cachedData === undefined) throw new Error(`V8 made no code cache for ${part}.`);
  index[part] = { text: append(text), cache: append(cachedData) };
}
writeFileSync(PARTS_ASSET, Buffer.concat(pieces));
writeFileSync(INDEX_ASSET, JSON.stringify(index));
