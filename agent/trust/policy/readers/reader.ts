/** What every reader is given, and the pieces that their schemas share. */
import * as z from 'zod';
import { InvalidInput } from '../../../base/errors.ts';
import { checkedBy, text, word } from '../../../base/input/fields.ts';
import { placed } from '../../../base/input/validate.ts';
import type { Located, Path } from '../../../base/input/yaml.ts';
import { isRecord } from '../../../base/json.ts';
import type { Rule, Scope, TrustRoot, Warn } from '../model.ts';
import type { RegoProgram } from '../rego/program.ts';

/** Hears what a reader sees in the whole document, of which the rules keep only this scope's part. */
export interface Listener {
  /** Absent for a policy that is read during a decision. Its rule then carries the warnings as notices. */
  readonly warn?: Warn;
  readonly onAttestor?: (name: string, isInScope: boolean) => void;
}

export interface Subject extends Listener {
  /** What the decision calls this policy. */
  readonly name: string;
  readonly scope: Scope;
}

export interface Source extends Subject {
  /** Makes a path absolute, from the folder of the file that names it. */
  resolve(path: string): string;
  isLoopback(hostname: string): boolean;
  /** The root that a `trustRootRef` names or, without one, the configured default. */
  trustRoot(name: string | undefined): Promise<TrustRoot | undefined>;
  /** The certificates of one of `notation.trustStores`, each as DER in base64. */
  trustStore(name: string): Promise<readonly string[] | undefined>;
  /** `document` holds the text. */
  compileRego(document: Located): Promise<RegoProgram>;
  readonly scanProjects: readonly string[] | undefined;
  /** Reads a file that this one names. */
  open(path: string): Promise<{ readonly documents: readonly Located[]; readonly source: Source }>;
}

/** Gets all of one file's documents that are in its format. Throws InvalidInput. */
export type Reader = (documents: readonly Located[], source: Source) => Rule[] | Promise<Rule[]>;

export function refuse(document: Located, path: Path, message: string): never {
  throw new InvalidInput(placed(document, path, message));
}

/** A part of a document as a document, with the same line numbers. */
export function partOf({ locate }: Located, path: Path, value: unknown): Located {
  return { value, locate: (rest) => locate([...path, ...rest]) };
}

/** Google's guides often write a list of one as the bare item, so that is what people paste. */
export function listOf<Item extends z.ZodType>(item: Item, min = 0, max = Infinity): z.ZodType<z.output<Item>[]> {
  const toList = (value: unknown): unknown => (isRecord(value) || typeof value === 'string' ? [value] : (value ?? []));
  const list = z.array(item).min(min, 'at least one is required.').max(max, `at most ${max} are allowed.`);
  return z.preprocess(toList, list);
}

export function pattern(parse: (text: string) => unknown): z.ZodType<string> {
  return word(z.string().superRefine(checkedBy(parse)));
}

/** Refuses a field that bootgate cannot enforce. Skipping it would admit what the policy refuses. */
export function unsupported(what: string): z.ZodOptional<z.ZodNever> {
  return z
    .never({ error: `bootgate does not support ${what}. Remove it from the policy that this VM uses.` })
    .optional();
}

/** What the API adds to a policy, none of which decides anything. */
export const bookkeeping = {
  name: text.optional(),
  description: text.nullish(),
  etag: text.nullish(),
  updateTime: text.nullish(),
};
