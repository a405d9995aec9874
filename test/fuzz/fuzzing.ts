/** `npm test` runs each property a few hundred times from a fixed seed; `npm run fuzz` runs it long, from a new one. */
import fc from 'fast-check';
import { it } from 'vitest';
import { InvalidInput } from '../../agent/base/errors.ts';

const { FUZZ_RUNS, FUZZ_SEED } = process.env;
const parameters = {
  numRuns: Number(FUZZ_RUNS ?? 300),
  seed: Number(FUZZ_SEED ?? (FUZZ_RUNS ? Date.now() % 2 ** 31 : 1)),
};

export function property<Value>(name: string, input: fc.Arbitrary<Value>, check: (value: Value) => unknown) {
  // fast-check would take a falsy result for a failure.
  const holds = async (value: Value) => {
    await check(value);
  };
  it(name, { timeout: 60_000 + 200 * parameters.numRuns }, () => fc.assert(fc.asyncProperty(input, holds), parameters));
}

/** The result, or undefined for a proper refusal. Any other error is a crash, and fails the property. */
export async function unlessRefused<Result>(parse: () => Result | Promise<Result>) {
  try {
    return await parse();
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    if (/(?!\n)[\p{Cc}\p{Cf}]/u.test(error.message))
      throw new Error('the refusal can steer a terminal', { cause: error });
    return undefined;
  }
}

const SPLINTERS = [
  ...Array.from(':@/.*-_ \n\r\t"\'\\[]{},&!|>#%?=0\0\u001b\u202e'),
  '__proto__',
  'null',
  '..',
  '\n---\n',
  '\ud800',
];

/** One of the samples, with a few pieces cut out and put in. */
export function damagedText(samples: readonly string[]): fc.Arbitrary<string> {
  const edit = fc.tuple(fc.nat(), fc.nat(4), fc.oneof(fc.constantFrom('', ...SPLINTERS), fc.string({ maxLength: 3 })));
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { maxLength: 3 })).map(([sample, edits]) =>
    edits.reduce((text, [position, length, insert]) => {
      const at = position % (text.length + 1);
      return text.slice(0, at) + insert + text.slice(at + length);
    }, sample),
  );
}

/** The sample with one byte flipped, or cut short. */
export function damagedBytes(sample: Uint8Array): fc.Arbitrary<Buffer> {
  return fc.tuple(fc.nat(sample.length - 1), fc.nat(255)).map(([at, mask]) => {
    const copy = Buffer.from(sample);
    copy[at]! ^= mask;
    return mask === 0 ? copy.subarray(0, at) : copy;
  });
}

function pathsOf(value: unknown): string[][] {
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => [[key], ...pathsOf(inner).map((rest) => [key, ...rest])]);
}

/** One of the documents, with one value at any depth removed, damaged or replaced. */
export function damagedDocument<Document>(samples: readonly Document[]): fc.Arbitrary<Document> {
  return fc.constantFrom(...samples).chain((sample) =>
    fc.constantFrom(...pathsOf(sample)).chain((path) => {
      const parentIn = (root: unknown) => path.slice(0, -1).reduce((node, key) => node[key], root as never);
      const old = parentIn(sample)[path.at(-1)!];
      const similar = typeof old === 'string' ? damagedText([old]) : fc.constant([old, old]);
      return fc.oneof(similar, fc.constant(undefined), fc.jsonValue({ maxDepth: 2 })).map((value) => {
        const copy = structuredClone(sample);
        Object.assign(parentIn(copy), { [path.at(-1)!]: value });
        return JSON.parse(JSON.stringify(copy));
      });
    }),
  );
}
