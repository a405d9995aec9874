/**
 * Follows a policy's plan, opa's intermediate representation, to find what it reads of `input` and `data`.
 * In Rego a missing field is no error: the rule just does not fire. So this has to be known before the policy runs.
 * Steps that no input of the contract can reach, such as those for an Ingress, are not followed.
 */
import * as z from 'zod';
import { InvalidInput } from '../../../base/errors.ts';
import { REGO } from '../../../base/limits.ts';
import type { Shape } from './inputs.ts';
import { constant, constantsOf, mayDiffer, mayEqual, Reads, union, UNKNOWN, type Possible } from './plan-values.ts';

/** A bare number is a variable. */
const operand = z.union([z.number(), z.object({ type: z.string(), value: z.union([z.number(), z.boolean()]) })]);
const blockSchema = z.object({
  stmts: z.array(z.object({ type: z.string(), stmt: z.record(z.string(), z.unknown()) })).nullish(),
});
const blocks = z.array(blockSchema);
const planSchema = z.object({
  static: z.object({ strings: z.array(z.object({ value: z.string() })) }),
  plans: z.object({ plans: z.array(z.object({ blocks })) }),
  funcs: z.object({
    funcs: z.array(
      z.object({
        name: z.string(),
        path: z.array(z.string()),
        params: z.array(z.number()),
        return: z.number(),
        blocks,
      }),
    ),
  }),
});

type Plan = z.output<typeof planSchema>;
type Block = z.output<typeof blockSchema>;

class Variables extends Map<unknown, Possible> {
  /** opa uses a number again in each body of a rule. What an earlier body left there would hide what this one reads. */
  leftOver = new Set<unknown>();
}

export interface PlanFindings extends Pick<Reads, 'supplied' | 'lacking' | 'unnamed' | 'aboutKind'> {
  /** The regular expressions that are written out. */
  readonly patterns: ReadonlySet<string>;
  /** Whether any entry point can be other than undefined, false or empty. */
  readonly hasResult: boolean;
}

/** Built-ins whose result holds only what their arguments hold. */
const MERGING = ['array.concat', 'or', 'object.union'];
const NARROWING = ['array.slice', 'array.reverse', 'sort', 'and', 'object.filter', 'object.remove'];
/** Those that copy, or write and read back, a part of a document. Of other values they make something new. */
const COPYING = ['json.filter', 'json.remove', 'json.unmarshal', 'yaml.unmarshal', 'minus'];
const WRITING = ['json.marshal', 'yaml.marshal'];
const MATCHING = ['regex.match', 're_match', 'regex.find_all_string_submatch_n'];

export function followPlan(document: unknown, input: Shape, data: Shape): PlanFindings {
  const plan = planSchema.parse(document);
  const follower = new Follower(plan);
  const roots: Possible[] = [
    [{ kind: 'document', path: 'input', shape: input }],
    [{ kind: 'document', path: 'data', shape: data }],
  ];
  for (const each of plan.plans.plans) follower.followAll(each.blocks, new Variables(roots.entries()));
  const { supplied, lacking, unnamed, aboutKind } = follower.reads;
  const hasResult = follower.results.some((value) =>
    value.kind === 'collection' ? value.entries.length > 0 : mayDiffer([value], constant(false)),
  );
  return { supplied, lacking, unnamed, aboutKind, patterns: follower.patterns, hasResult };
}

/** The bodies that `else` joins lie together in one step. */
function bodiesOf(block: Block): Block[] {
  const [only, ...more] = block.stmts ?? [];
  return only?.type === 'BlockStmt' && more.length === 0 ? blocks.parse(only.stmt['blocks']) : [block];
}

class Follower {
  readonly reads = new Reads();
  readonly patterns = new Set<string>();
  results: Possible = [];
  readonly #plan: Plan;
  /** What each rule gave. Every rule has the same two arguments, unless `with` has replaced one. */
  readonly #rules = new Map<string, { readonly args: readonly Possible[]; readonly result: Possible }>();
  #steps = 0;

  constructor(plan: Plan) {
    this.#plan = plan;
  }

  /** As when it runs, a block ends at its first step that is undefined. */
  followAll(all: readonly Block[], variables: Variables): void {
    for (const { stmts } of all) stmts?.every(({ type, stmt }) => this.#follow(type, stmt, variables));
  }

  /** Whether the step may be defined. */
  #follow(type: string, step: Readonly<Record<string, unknown>>, variables: Variables): boolean {
    if (++this.#steps > REGO.planSteps)
      throw new InvalidInput('it is too intricate to tell what input it reads. Split it into several policies.');
    const get = (field: string): Possible => this.#valueOf(step[field], variables);
    const getAll = (field: string): Possible[] =>
      ((step[field] ?? []) as unknown[]).map((each) => this.#valueOf(each, variables));
    const set = (field: string, possible: Possible): boolean => {
      // The value of a rule is gathered from all its bodies.
      const isNew = variables.leftOver.delete(step[field]) && type !== 'AssignVarOnceStmt';
      variables.set(step[field], isNew ? possible : union(get(field), possible));
      return possible.length > 0;
    };
    const add = (field: string, key: Possible, value: Possible): boolean => {
      for (const target of get(field)) if (target.kind === 'collection') target.entries.push({ key, value });
      return key.length > 0 && value.length > 0;
    };
    const followInner = (inner: Variables = variables): boolean => {
      this.followAll((step['blocks'] ?? [step['block'] ?? {}]) as Block[], inner);
      return true;
    };
    switch (type) {
      case 'DotStmt':
        return set('target', this.reads.lookUp(get('source'), get('key')));
      case 'ScanStmt':
        if (set('value', this.reads.members(get('source'))) && set('key', this.reads.keys(get('source'))))
          followInner();
        return true;
      case 'BlockStmt':
      case 'NotStmt':
        return followInner();
      case 'WithStmt': {
        const original = get('local');
        const isWhole = ((step['path'] ?? []) as unknown[]).length === 0;
        variables.set(step['local'], isWhole ? get('value') : UNKNOWN);
        followInner();
        variables.set(step['local'], original);
        return true;
      }
      case 'CallStmt':
        return set('result', this.#call(String(step['func']), getAll('args')));
      case 'CallDynamicStmt': {
        const [wanted, args] = [getAll('path'), getAll('args')];
        const callees = this.#plan.funcs.funcs.filter(
          ({ path }) => path.length === wanted.length && wanted.every((part, at) => mayEqual(part, constant(path[at]))),
        );
        return set('result', union(...callees.map(({ name }) => this.#call(name, args))));
      }
      case 'AssignVarStmt':
      case 'AssignVarOnceStmt':
        return set('target', get('source'));
      case 'ObjectMergeStmt':
        return set('target', union(get('a'), get('b')));
      case 'MakeArrayStmt':
      case 'MakeSetStmt':
      case 'MakeObjectStmt':
        return set('target', [{ kind: 'collection', entries: [] }]);
      case 'ArrayAppendStmt':
        return add('array', UNKNOWN, get('value'));
      case 'SetAddStmt':
        return add('set', get('value'), get('value'));
      case 'ObjectInsertStmt':
      case 'ObjectInsertOnceStmt':
        return add('object', get('key'), get('value'));
      case 'EqualStmt':
        return mayEqual(get('a'), get('b'));
      case 'NotEqualStmt':
        return mayDiffer(get('a'), get('b'));
      case 'IsDefinedStmt':
        return get('source').length > 0;
      case 'ResetLocalStmt':
        variables.delete(step['target']);
        return true;
      case 'ResultSetAddStmt':
        this.results = union(this.results, this.reads.members(get('value')));
        return true;
      default:
        // Numbers, lengths and tests of a type.
        return step['target'] === undefined || set('target', UNKNOWN);
    }
  }

  #valueOf(written: unknown, variables: Variables): Possible {
    const given = operand.parse(written);
    if (typeof given === 'number') return variables.get(given) ?? [];
    if (given.type === 'local') return variables.get(given.value) ?? [];
    return constant(typeof given.value === 'number' ? this.#plan.static.strings[given.value]?.value : given.value);
  }

  #call(name: string, args: readonly Possible[]): Possible {
    const known = this.#rules.get(name);
    if (known?.args.every((each, index) => each === args[index])) return known.result;
    if (args.some(({ length }) => length === 0)) return [];
    const func = this.#plan.funcs.funcs.find((each) => each.name === name);
    if (func === undefined) return this.#callBuiltIn(name, args);
    const variables = new Variables(func.params.map((param, index) => [param, args[index] ?? []]));
    // Rego has no recursion, but a call by a name that is not known yet may seem to lead back here.
    this.#rules.set(name, { args, result: UNKNOWN });
    for (const body of func.blocks.flatMap(bodiesOf)) {
      variables.leftOver = new Set([...variables.keys()].filter((each) => each !== func.return));
      this.followAll([body], variables);
    }
    const result = variables.get(func.return) ?? [];
    this.#rules.set(name, { args, result });
    return result;
  }

  #callBuiltIn(name: string, args: readonly Possible[]): Possible {
    const [first = [], second = [], third = []] = args;
    const either = (mayHold: boolean, mayFail: boolean): Possible =>
      union(mayHold ? constant(true) : [], mayFail ? constant(false) : []);
    if (MATCHING.includes(name))
      for (const each of first) if (each.kind === 'constant') this.patterns.add(String(each.value));
    if (name === 'equal') return either(mayEqual(first, second), mayDiffer(first, second));
    if (name === 'neq') return either(mayDiffer(first, second), mayEqual(first, second));
    if (name === 'internal.member_2') return either(mayEqual(first, this.reads.members(second)), true);
    if (name === 'lower') return constantsOf(first)?.flatMap((each) => constant(String(each).toLowerCase())) ?? UNKNOWN;
    if (name === 'object.get') {
      const [key] = second;
      const path = second.length === 1 && key?.kind === 'collection' ? key.entries.map(({ value }) => value) : [second];
      const found = path.reduce((source, step) => this.reads.lookUp(source, step), first);
      return union(found, third);
    }
    if (WRITING.includes(name) || name === 'object.keys') this.reads.asWhole(first);
    if (WRITING.includes(name) || COPYING.includes(name))
      return union(first.flatMap((each) => (each.kind === 'constant' ? UNKNOWN : each)));
    if (name === 'object.union_n') return union(this.reads.members(first), [{ kind: 'collection', entries: [] }]);
    if (MERGING.includes(name)) return union(first, second);
    return NARROWING.includes(name) ? first : UNKNOWN;
  }
}
