/** Parsers for the image commands' options. What they accept is safe in a URL path, a label and a build step. */
import { InvalidArgumentError } from 'commander';
import { BAKING } from '../../base/limits.ts';

function accepting(pattern: RegExp, expected: string): (text: string) => string {
  return (text) => {
    if (!pattern.test(text)) throw new InvalidArgumentError(`Expected ${expected}.`);
    return text;
  };
}

const PROJECT = '(?:[a-z][a-z0-9.-]*:)?[a-z][a-z0-9-]*[a-z0-9]';

export const parseProject = accepting(new RegExp(`^${PROJECT}$`), 'a project id, such as acme-images');

export const parseName = accepting(
  new RegExp(`^[a-z](?:[a-z0-9-]{0,${BAKING.nameLength - 2}}[a-z0-9])?$`),
  `up to ${BAKING.nameLength} lower-case letters, digits and inner hyphens, starting with a letter`,
);

const parseHash = accepting(
  /^[0-9a-f]{7,64}$/,
  'at least 7 hexadecimal digits of a commit, as from git rev-parse HEAD',
);

export function parseCommit(text: string): string {
  return parseHash(text.trim().toLowerCase()).slice(0, BAKING.commitLength);
}

export const parseResourceId = accepting(/^[a-z][a-z0-9-]{0,62}$/, 'a name of lower-case letters, digits and hyphens');

export const parseBucket = accepting(/^[a-z0-9][a-z0-9._-]{1,220}[a-z0-9]$/, "a bucket's name, without gs://");

export const parseParent = accepting(
  new RegExp(`^(?:projects/${PROJECT}|(?:folders|organizations)/\\d+)$`),
  'projects/ID, folders/NUMBER or organizations/NUMBER',
);

const parseDigits = accepting(/^[0-9a-f]{64}$/, "64 hexadecimal digits: the first word of the release's .sha256 file");

export function parseChecksum(text: string): string {
  return parseDigits(text.toLowerCase());
}
