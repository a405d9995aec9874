/** Runs the user's own opa, in a folder of its own. It parses and compiles, and evaluates nothing. */
import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { extract } from 'tar-stream';
import * as z from 'zod';
import { codeOf, Failure } from '../base/errors.ts';
import { tryParseJson } from '../base/json.ts';
import { REGO } from '../base/limits.ts';
import { printable, shorten } from '../base/text.ts';

export type Dialect = 'v0' | 'v1';

export class OpaMissing extends Error {}

/** opa's own words on what is wrong with a policy. */
export class OpaComplaint extends Error {}

/** Compiled modules hold their files' names, so these are the same for every policy and every folder. */
const POLICY = 'source.rego';
const ENTRY = 'entry.rego';
const CAPABILITIES = 'capabilities.json';
const BUNDLE = 'bundle.tar.gz';

const capabilities = z.looseObject({ builtins: z.array(z.looseObject({ name: z.string() })) });
const parseErrors = z.object({
  errors: z.array(z.object({ message: z.string(), location: z.object({ row: z.number() }).optional() })),
});

export class Opa {
  readonly #folder: string;
  #defaultDialect: Dialect = 'v1';

  private constructor(folder: string) {
    this.#folder = folder;
  }

  static async withPolicy<Result>(source: string, work: (opa: Opa) => Promise<Result>): Promise<Result> {
    const opa = new Opa(await mkdtemp(join(tmpdir(), 'bootgate-rego-')));
    try {
      await writeFile(join(opa.#folder, POLICY), source);
      if (/^Version: 0\./m.test(await opa.#run(['version']))) opa.#defaultDialect = 'v0';
      return await work(opa);
    } finally {
      await rm(opa.#folder, { recursive: true, force: true });
    }
  }

  /** The syntax tree. */
  async parse(dialect: Dialect): Promise<unknown> {
    return tryParseJson(await this.#run(['parse', ...this.#flagsFor(dialect), '--format=json', POLICY]));
  }

  /** The steps that the WebAssembly is made from, in opa's intermediate representation. */
  async plan(dialect: Dialect, entrypoints: readonly string[]): Promise<unknown> {
    return tryParseJson((await this.#build(dialect, entrypoints, ['--target=plan'], '/plan.json')).toString());
  }

  /** `entry` is a second module. It may call each built-in in `aliases` by the other name that is given for it. */
  async wasm(
    dialect: Dialect,
    entrypoints: readonly string[],
    entry: string,
    aliases: Readonly<Record<string, string>>,
  ): Promise<Buffer> {
    const known = capabilities.parse(tryParseJson(await this.#run(['capabilities', '--current'])));
    const renamed = known.builtins.flatMap((each) => (aliases[each.name] ? { ...each, name: aliases[each.name] } : []));
    await writeFile(join(this.#folder, ENTRY), entry);
    await writeFile(
      join(this.#folder, CAPABILITIES),
      JSON.stringify({ ...known, builtins: [...known.builtins, ...renamed] }),
    );
    return this.#build(
      dialect,
      entrypoints,
      ['--target=wasm', `--capabilities=${CAPABILITIES}`, ENTRY],
      '/policy.wasm',
    );
  }

  async #build(dialect: Dialect, entrypoints: readonly string[], args: string[], wanted: string): Promise<Buffer> {
    const entries = entrypoints.map((each) => `--entrypoint=${each}`);
    await this.#run(['build', ...this.#flagsFor(dialect), ...entries, `--output=${BUNDLE}`, ...args, POLICY]);
    const archive = gunzipSync(await readFile(join(this.#folder, BUNDLE)));
    return new Promise((resolve, reject) => {
      extract()
        .on('entry', ({ name }, content, next) => {
          buffer(content).then((bytes) => (name === wanted ? resolve(bytes) : next()), reject);
        })
        .on('finish', () => reject(new Failure('command-failed', `opa built no ${wanted}.`)))
        .on('error', reject)
        .end(archive);
    });
  }

  #flagsFor(dialect: Dialect): string[] {
    return dialect === this.#defaultDialect ? [] : [`--${dialect}-compatible`];
  }

  #run(args: readonly string[]): Promise<string> {
    const options = { cwd: this.#folder, timeout: REGO.compileMs, maxBuffer: REGO.compilerOutputBytes };
    return new Promise((resolve, reject) => {
      execFile('opa', args, { ...options, killSignal: 'SIGKILL' }, (error, stdout, stderr) => {
        if (error === null) resolve(stdout);
        else if (codeOf(error) === 'ENOENT') reject(new OpaMissing());
        else if (typeof error.code === 'number' && ['parse', 'build'].includes(args[0] ?? ''))
          reject(new OpaComplaint(toComplaint(stdout + stderr)));
        else {
          const why = error.killed ? 'it took too long' : toComplaint(stderr || error.message);
          const remedy = 'Check that "opa version" works, and is 0.59 or later.';
          reject(new Failure('command-failed', `opa ${args[0]} failed: ${why}.`, { remedy }));
        }
      });
    });
  }
}

function toComplaint(output: string): string {
  const listed = parseErrors
    .safeParse(tryParseJson(output))
    .data?.errors.map(({ message, location }) => `${location ? `line ${location.row}: ` : ''}${message}`);
  const text = listed?.join('; ') ?? output.replace(/^error: (?:\d+ errors? occurred:)?/, '');
  const oneLine = text.replaceAll(`${POLICY}:`, 'line ').replace(/\s+/g, ' ').trim();
  return printable(shorten(oneLine, REGO.complaintLength));
}
