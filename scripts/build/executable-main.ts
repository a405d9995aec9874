// What the single executable starts with. It loads each of the agent's parts from its assets when that part is first
// required, so a command pays neither time nor memory for code that it does not reach.
import { getRawAsset } from 'node:sea';
import { compilePart, INDEX_ASSET, PARTS_ASSET, type PartIndex, type Span } from './compile-part.ts';

const packed = getRawAsset(PARTS_ASSET) as ArrayBuffer;
const index = JSON.parse(Buffer.from(getRawAsset(INDEX_ASSET) as ArrayBuffer).toString()) as PartIndex;
const modules = new Map<string, { exports: unknown }>();

const read = (span: Span): Buffer => Buffer.from(packed, ...span);

function load(name: string): unknown {
  const part = name.slice('./'.length);
  const spans = name.startsWith('./') ? index[part] : undefined;
  // In an executable, require gives only Node's own modules.
  if (spans === undefined) return require(name);
  const loaded = modules.get(part);
  if (loaded) return loaded.exports;
  const module = { exports: {} };
  modules.set(part, module);
  const run = compilePart(part, read(spans.text).toString(), { cachedData: read(spans.cache) });
  Reflect.apply(run, module.exports, [module.exports, load, module, process.execPath]);
  return module.exports;
}

load('./bootgate.cjs');
