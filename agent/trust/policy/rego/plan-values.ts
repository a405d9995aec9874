/** What a variable of a plan may hold, as far as that can be told without the input. */
import type { Shape } from './inputs.ts';

export interface Collection {
  readonly kind: 'collection';
  /** A set's members are its keys too. */
  readonly entries: { readonly key: Possible; readonly value: Possible }[];
}

interface Document {
  readonly kind: 'document';
  readonly path: string;
  readonly shape: Shape;
}

export type Value =
  { readonly kind: 'unknown' } | { readonly kind: 'constant'; readonly value: unknown } | Document | Collection;

/** Empty for what is always undefined. */
export type Possible = readonly Value[];

export const UNKNOWN: Possible = [{ kind: 'unknown' }];

export function constant(value: unknown): Possible {
  return [{ kind: 'constant', value }];
}

function identityOf(value: Value): unknown {
  if (value.kind === 'collection') return value;
  return value.kind === 'document' ? value.path : JSON.stringify(value);
}

export function union(...all: Possible[]): Possible {
  return [...new Map(all.flat().map((value) => [identityOf(value), value])).values()];
}

/** Undefined unless each is one. */
export function constantsOf(possible: Possible): unknown[] | undefined {
  const values = possible.flatMap((each) => (each.kind === 'constant' ? [each.value] : []));
  return values.length === possible.length ? values : undefined;
}

export function mayEqual(a: Possible, b: Possible): boolean {
  const [left, right] = [constantsOf(a), constantsOf(b)];
  return a.length > 0 && b.length > 0 && (!left || !right || left.some((value) => right.includes(value)));
}

export function mayDiffer(a: Possible, b: Possible): boolean {
  return a.length > 0 && b.length > 0 && constantsOf(union(a, b))?.length !== 1;
}

function isPartial({ shape }: Document): boolean {
  return shape.kind === 'map' && shape.isPartial === true;
}

/** The fields at the top tell which document a policy was written for. */
function mustName(value: Value): boolean {
  return value.kind === 'document' && (value.path === 'input' || isPartial(value));
}

/** Looks into values, and notes each path of a document that is asked for. */
export class Reads {
  readonly supplied = new Set<string>();
  readonly lacking = new Set<string>();
  /** Those that are read without naming a field, where that could hide the reading of one that is lacking. */
  readonly unnamed = new Set<string>();
  /** Those that tell a Pod from another kind of resource. */
  readonly aboutKind = new Set<string>();

  /** A helper may be given values of several shapes, so a field is lacking only if none of them can have it. */
  lookUp(source: Possible, key: Possible): Possible {
    const names = constantsOf(key);
    if (names && names.length > 1 && source.some(mustName))
      return union(...names.map((name) => this.lookUp(source, constant(name))));
    const missed: string[] = [];
    const found = source.flatMap((value): Possible => {
      if (value.kind === 'collection')
        return value.entries.flatMap((entry) => (mayEqual(entry.key, key) ? entry.value : []));
      if (value.kind !== 'document' || value.shape.kind !== 'map' || names === undefined) return this.members([value]);
      const { path, shape } = value;
      return names.map(String).flatMap((name) => {
        const field = shape.fields.get(name);
        if (field === undefined) missed.push(`${path}.${name}`);
        return field ? this.#open(`${path}.${name}`, field) : [];
      });
    });
    if (found.length === 0) for (const path of missed) this.lacking.add(path);
    return union(found);
  }

  members(source: Possible): Possible {
    const membersOf = (value: Value): Possible => {
      if (value.kind === 'collection') return value.entries.flatMap((entry) => entry.value);
      if (value.kind !== 'document') return value.kind === 'unknown' ? UNKNOWN : [];
      const { path, shape } = value;
      if (shape.kind === 'list') return this.#open(`${path}[_]`, shape.item);
      const fields = shape.kind === 'map' ? [...shape.fields] : [];
      if (path === 'data') this.lacking.add(path);
      if (mustName(value)) this.unnamed.add(path);
      return fields.flatMap(([name, field]) => this.#open(`${path}.${name}`, field));
    };
    return union(source.flatMap(membersOf));
  }

  /** Its text, or the list of its keys, can be searched for a field without naming it. */
  asWhole(source: Possible): void {
    for (const value of source) if (value.kind === 'document' && isPartial(value)) this.unnamed.add(value.path);
  }

  keys(source: Possible): Possible {
    const keysOf = (value: Value): Possible =>
      value.kind === 'collection' ? value.entries.flatMap(({ key }) => key) : UNKNOWN;
    return union(source.flatMap(keysOf));
  }

  #open(path: string, shape: Shape): Possible {
    this.supplied.add(path);
    if (path.startsWith('input.') && (shape.kind === 'absent' || /\.(?:kind|resource)$/.test(path)))
      this.aboutKind.add(path);
    if (shape.kind === 'absent') return [];
    if (shape.kind === 'fixed') return constant(shape.value);
    return shape.kind === 'any' ? UNKNOWN : [{ kind: 'document', path, shape }];
  }
}
