/** The thread that evaluates one policy, once. */
import { parentPort, workerData } from 'node:worker_threads';
import { brotliDecompressSync } from 'node:zlib';
import * as opa from '@open-policy-agent/opa-wasm';
import { messageOf } from '../../../base/errors.ts';
import { REGO } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import { builtInsAt } from './built-ins.ts';
import { ENTRY_PACKAGE, type Job, type Reply } from './job.ts';

const PAGE_BYTES = 65_536;
const FROM_LIBRARY = ['json.is_valid', 'yaml.is_valid', 'yaml.marshal', 'yaml.unmarshal'];

/** Its own types leave these out. */
interface Library {
  readonly default: { loadPolicySync(wasm: Uint8Array, memory: object, builtIns: object): Loaded };
}

interface Loaded {
  readonly mem: { readonly buffer: ArrayBuffer };
  readonly wasmInstance: { readonly exports: { builtins(): number; opa_json_dump(value: number): number } };
  evaluate(input: ArrayBuffer, entrypoint: string): { result: unknown }[];
}

function evaluate({ module, rules, input, nowMs, shares }: Job): Reply {
  const errors = new Set<string>();
  const builtIns = builtInsAt(nowMs, (name, error) => {
    if (errors.size < REGO.errorsKept) errors.add(`${name} failed with ${quote(messageOf(error))}`);
  });
  const wasm = brotliDecompressSync(Buffer.from(module, 'base64'), { maxOutputLength: REGO.moduleBytes });
  // Growing page by page sets off V8's collector each time, and pages that are never touched cost nothing.
  const pages = (shares * REGO.memoryBytes) / PAGE_BYTES;
  const memory = { initial: pages, maximum: pages };
  // Its asynchronous twin names `Response`, which loads all of Node's fetch.
  const policy = (opa as unknown as Library).default.loadPolicySync(wasm, memory, builtIns);
  // The library would tell only when a call is reached, which may be never for one image and always for the next.
  const names = neededBy(policy).filter((name) => !Object.hasOwn(builtIns, name) && !FROM_LIBRARY.includes(name));
  if (names.length > 0) return { kind: 'lacking', names };
  const bytes = new TextEncoder().encode(input).buffer;
  const values = rules.flatMap((rule) =>
    policy.evaluate(bytes, `${ENTRY_PACKAGE}/${rule}`).map(({ result }) => [rule, result] as const),
  );
  return { kind: 'results', values: Object.fromEntries(values), errors: [...errors] };
}

function neededBy({ mem, wasmInstance: { exports } }: Loaded): string[] {
  const start = exports.opa_json_dump(exports.builtins());
  const memory = Buffer.from(mem.buffer);
  return Object.keys(JSON.parse(memory.toString('utf8', start, memory.indexOf(0, start))) as object);
}

function toReply(error: unknown): Reply {
  const message = messageOf(error);
  const isFull = /opa_malloc|Maximum memory size|Unable to grow/.test(message);
  return isFull ? { kind: 'exhausted', of: 'memory' } : { kind: 'error', message };
}

try {
  parentPort?.postMessage(evaluate(workerData as Job));
} catch (error) {
  parentPort?.postMessage(toReply(error));
}
