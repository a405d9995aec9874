/** One Compose file as plain data: its variables filled in, and what it extends and includes read too. */
import { dirname, isAbsolute, join, relative, resolve } from 'node:path';
import * as z from 'zod';
import { InvalidInput } from '../../../../base/errors.ts';
import { suggest, text } from '../../../../base/input/fields.ts';
import { readTextFile } from '../../../../base/input/files.ts';
import { formatPath, placed, validate } from '../../../../base/input/validate.ts';
import type { Path } from '../../../../base/input/yaml.ts';
import { isRecord } from '../../../../base/json.ts';
import { MIGRATION } from '../../../../base/limits.ts';
import { printable, quote } from '../../../../base/text.ts';
import { lookUp, type Mapping } from '../project.ts';
import type { Variables } from '../variables.ts';
import { parseAsCompose, type ComposeDocument } from './compose-yaml.ts';
import { withEnvFiles } from './dot-env.ts';
import { toLongSpelling, withPath, type Rebase } from './long-spelling.ts';
import { merge } from './merge.ts';

export interface Scope {
  /** The whole project's folder, and the one from which this file's paths start. */
  readonly root: string;
  readonly folder: string;
  readonly variables: Variables;
  readonly budget: { files: number };
}

const paths = z.union([text.transform((path) => [path]), z.array(text).min(1)]);
const inclusion = z.preprocess(
  (entry) => (typeof entry === 'string' ? { path: entry } : entry),
  z.object({ path: paths, project_directory: text.optional(), env_file: paths.optional() }),
);
const extension = z.object({ service: text, file: text.optional() }).nullish();
const outline = z.object({
  include: z.array(inclusion).nullish(),
  services: z.record(z.string(), z.looseObject({ extends: extension })).nullish(),
});

export function placeInCompose(service: string, path: Path): string {
  return formatPath([service, ...path]);
}

/** The first version of the format had its services at the top. */
export function isVersion1(value: Mapping): boolean {
  const all = Object.values(value);
  const isService = (each: Mapping): boolean => ['image', 'build', 'extends'].some((key) => key in each);
  return !('services' in value) && all.length > 0 && all.every((each) => isRecord(each) && isService(each));
}

/** Later documents add to earlier ones. */
export async function combine(documents: readonly ComposeDocument[], scope: Scope): Promise<ComposeDocument> {
  let value: Mapping = {};
  const parts: ComposeDocument[] = [];
  for (const written of documents) {
    const document = prepare(written, scope);
    const { include, services } = validate(outline, document);
    for (const entry of include ?? []) {
      const included = await readIncluded(entry, scope);
      parts.push(included);
      value = merge(value, { ...included.value, name: value['name'] });
    }
    const extended: [string, Mapping][] = [];
    for (const name of Object.keys(services ?? {})) extended.push([name, await extend(document, name, scope, [])]);
    const { include: _include, ...own } = document.value;
    value = merge(value, { ...own, services: Object.fromEntries(extended) }, document.replaced);
    parts.push(document);
  }
  const locate = (path: Path): string =>
    (parts.findLast((part) => has(part.value, path.slice(0, 3))) ?? parts.at(-1))?.locate(path) ?? '';
  return { value, locate, replaced: [] };
}

function has(value: unknown, [first, ...rest]: Path): boolean {
  return first === undefined ? value !== undefined : isRecord(value) && has(lookUp(value, String(first)), rest);
}

function prepare(document: ComposeDocument, { root, folder, variables }: Scope): ComposeDocument {
  const isOld = isVersion1(document.value);
  const locate = (path: Path): string => document.locate(isOld ? path.slice(1) : path);
  const fill = (value: unknown, path: Path): unknown => {
    if (Array.isArray(value)) return value.map((item, index) => fill(item, [...path, index]));
    if (isRecord(value)) return mapValues(value, (item, key) => fill(item, [...path, key]));
    if (typeof value !== 'string') return value;
    const place = formatPath(path.slice(path[0] === 'services' ? 1 : 0, 3));
    return variables.fill(value, { place, line: () => `${locate(path)}: ${formatPath(path)}` });
  };
  const rebase: Rebase = (path) =>
    isAbsolute(path) || /^(?:~|[a-z]:)/i.test(path) ? path : `./${relative(root, resolve(folder, path))}`;
  const sections = Object.entries(isOld ? { services: document.value } : document.value);
  const value = mapValues(Object.fromEntries(sections.filter(([key]) => !key.startsWith('x-'))), (written, key) => {
    const section = fill(written, [key]);
    if (!isRecord(section)) return section;
    if (key !== 'services') return mapValues(section, (item) => withPath(item, 'file', rebase));
    return mapValues(section, (service) => (isRecord(service) ? toLongSpelling(service, rebase) : service));
  });
  return { value, locate, replaced: document.replaced };
}

function mapValues(map: Mapping, change: (value: unknown, key: string) => unknown): Mapping {
  return Object.fromEntries(Object.entries(map).map(([key, value]) => [key, change(value, key)]));
}

async function readDocuments(path: string, { budget }: Scope): Promise<ComposeDocument[]> {
  if (budget.files++ >= MIGRATION.filesRead)
    throw new InvalidInput(`${printable(path)} is read over and over. Remove the circle of include or extends.`);
  return parseAsCompose(await readTextFile(path), printable(path));
}

const from = (folder: string, path: string): string => (isAbsolute(path) ? path : join(folder, path));

async function readIncluded(entry: z.output<typeof inclusion>, scope: Scope): Promise<ComposeDocument> {
  const folder = from(scope.folder, entry.project_directory ?? dirname(entry.path[0] ?? ''));
  const envFiles = (entry.env_file ?? []).map((path) => from(scope.folder, path));
  const documents: ComposeDocument[] = [];
  for (const path of entry.path) documents.push(...(await readDocuments(from(scope.folder, path), scope)));
  return combine(documents, { ...scope, folder, variables: await withEnvFiles(scope.variables, folder, envFiles) });
}

/** `chain` has the services of this file that led here. */
async function extend(document: ComposeDocument, name: string, scope: Scope, chain: string[]): Promise<Mapping> {
  const { extends: parent, ...own } = lookUp(servicesOf(document), name) ?? {};
  if (!parent) return own;
  const refuse = (problem: string): InvalidInput =>
    new InvalidInput(placed(document, ['services', name, 'extends'], problem));
  if (chain.includes(name)) throw refuse('this leads back to the same service. Remove one of the steps.');
  const file = parent.file === undefined ? undefined : from(scope.folder, parent.file);
  const inner = file === undefined ? scope : { ...scope, folder: dirname(file) };
  const [other] = file === undefined ? [] : await readDocuments(file, scope);
  const source = other ? prepare(other, inner) : document;
  const known = Object.keys(servicesOf(source));
  if (!known.includes(parent.service))
    throw refuse(`there is no service ${quote(parent.service)}. ${printable(suggest(parent.service, known))}`);
  const replaced = document.replaced.flatMap(([section, service, ...rest]) =>
    section === 'services' && service === name ? [rest] : [],
  );
  return merge(await extend(source, parent.service, inner, other ? [] : [...chain, name]), own, replaced);
}

function servicesOf(document: ComposeDocument): NonNullable<z.output<typeof outline>['services']> {
  return validate(outline, document).services ?? {};
}
