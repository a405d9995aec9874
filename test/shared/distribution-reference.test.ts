import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { InvalidInput } from '../../agent/base/errors.ts';
import {
  formatReference,
  isPinned,
  parseReference,
  pinnedName,
  repositoryOf,
  splitReference,
} from '../../agent/base/image-names/reference.ts';

interface Case {
  id: string;
  group: string;
  input: string;
  expected: 'accept' | 'reject';
  [field: string]: unknown;
}

const file = new URL('../../../shared/vectors/distribution-reference/cases.json', import.meta.url);
const cases: Case[] = JSON.parse(readFileSync(file, 'utf8')).cases;

const LEFT_OUT = new Set([
  // Upstream refuses sha512 here only because its test binary does not link that hash. Docker does.
  'distribution-reference-015',
  // A bare image id or digest names no repository, so there is nothing to pull.
  'distribution-reference-174',
  'distribution-reference-175',
]);

function split(input: string) {
  const { registry: domain, path, tag = '', digest = '' } = splitReference(input);
  return { domain, path, tag, digest, repository: domain === '' ? path : `${domain}/${path}` };
}

function nameOnly(input: string) {
  const parts = split(input);
  return parts.tag === '' && parts.digest === '' ? parts : undefined;
}

function normalize(input: string) {
  const reference = parseReference(input);
  const normalized = formatReference(reference);
  return { domain: reference.registry, path: reference.path, fullName: repositoryOf(reference), normalized };
}

/** What each of upstream's entry points amounts to here. Undefined is a refusal. */
const ENTRY_POINTS: Record<string, (input: string) => object | undefined> = {
  parse: split,
  split,
  'name-only': nameOnly,
  'canonical-only': (input) => (normalize(input).normalized === input ? normalize(input) : undefined),
  'normalize-valid': normalize,
  normalize,
  'normalize-split': normalize,
  'any-reference': normalize,
  'docker-ref': (input) => {
    const reference = parseReference(input);
    return {
      normalized: isPinned(reference) ? pinnedName(reference) : formatReference({ tag: 'latest', ...reference }),
    };
  },
  'grammar-domain': (input) => (split(`${input}/name`).domain === input ? {} : undefined),
  'grammar-name': (input) => {
    const parts = nameOnly(input);
    return parts && { captures: [parts.domain, parts.path] };
  },
  'grammar-reference': (input) => {
    const { repository, tag, digest } = split(input);
    return { captures: [repository, tag, digest] };
  },
};

function outcomeOf({ group, input }: Case) {
  try {
    return ENTRY_POINTS[group]!(input);
  } catch (error) {
    if (error instanceof InvalidInput) return undefined;
    throw error;
  }
}

/** Fields that describe the case, or that upstream derives and bootgate has no use for. */
const NOT_COMPARED = ['id', 'group', 'input', 'expected', 'familiarName'];

describe.each([...Map.groupBy(cases, ({ group }) => group)])('%s', (_, members) => {
  it.each(members.filter(({ id }) => !LEFT_OUT.has(id)))('$id $input', (c) => {
    if (c.expected === 'reject') {
      expect(outcomeOf(c)).toBeUndefined();
      return;
    }
    const fields = Object.entries(c).filter(([name]) => !NOT_COMPARED.includes(name));
    expect(outcomeOf(c)).toMatchObject(Object.fromEntries(fields));
  });
});
