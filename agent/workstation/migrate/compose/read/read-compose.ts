/** Compose files become a project. */
import { basename, join, resolve } from 'node:path';
import { InvalidInput } from '../../../../base/errors.ts';
import { isRecord } from '../../../../base/json.ts';
import { printable } from '../../../../base/text.ts';
import type { Project } from '../project.ts';
import { Report } from '../report.ts';
import { Variables } from '../variables.ts';
import { parseAsCompose } from './compose-yaml.ts';
import { kindAt, withEnvFiles } from './dot-env.ts';
import { combine, isVersion1, placeInCompose } from './files.ts';

export interface Source {
  readonly text: string;
  readonly origin: string;
  readonly folder: string;
}

export interface ReadOptions {
  readonly environment: Readonly<Record<string, string | undefined>>;
  readonly envFiles?: readonly string[];
  readonly profiles?: readonly string[];
}

const USUAL_NAMES = ['compose.yaml', 'compose.yml', 'docker-compose.yml', 'docker-compose.yaml'];

export function isCompose(value: unknown): boolean {
  return isRecord(value) && !('spec' in value) && ('services' in value || 'include' in value || isVersion1(value));
}

/** The files that `docker compose up` would read there. */
export function composeFilesIn(folder: string): string[] {
  const first = USUAL_NAMES.map((name) => join(folder, name)).find((path) => kindAt(path) === 'file');
  if (first === undefined)
    throw new InvalidInput(`${printable(folder)} is a folder with no ${USUAL_NAMES.join(' or ')}. Name a file.`);
  return [first, ...overrideOf(first)];
}

function overrideOf(path: string): string[] {
  if (!USUAL_NAMES.includes(basename(path))) return [];
  const names = ['yml', 'yaml'].map((ending) => path.replace(/ya?ml$/, `override.${ending}`));
  return names.filter((name) => kindAt(name) === 'file').slice(0, 1);
}

export async function readCompose(sources: readonly [Source, ...Source[]], options: ReadOptions): Promise<Project> {
  const [{ folder, origin }] = sources;
  const documents = sources.flatMap((source) => parseAsCompose(source.text, source.origin));
  // Compose is run in the project's folder, wherever `migrate` is.
  const shell = Variables.of({ ...options.environment, PWD: resolve(folder) });
  const outer = await withEnvFiles(shell, folder, options.envFiles ?? []);
  const written = documents.map(({ value }) => value['name']).findLast((name) => typeof name === 'string');
  const stated =
    outer.peek('COMPOSE_PROJECT_NAME') || (written && outer.fill(written, { place: 'name', line: () => origin }));
  const name = (stated || basename(resolve(folder))).toLowerCase().replace(/^[^a-z\d]+|[^\w-]/g, '');
  const variables = outer.orElse(new Map([['COMPOSE_PROJECT_NAME', { value: name, origin: "the project's name" }]]));
  const { value, locate } = await combine(documents, { root: folder, folder, variables, budget: { files: 0 } });

  const report = new Report();
  for (const path of sources.length === 1 ? overrideOf(origin) : [])
    report.warn(path, 'this was not read, though "docker compose up" reads it. Name both files, or their folder.');
  const profiles = options.profiles ?? variables.peek('COMPOSE_PROFILES')?.split(/\s*,\s*/) ?? [];
  return {
    value,
    locate,
    folder,
    name: stated ? name : undefined,
    profiles,
    variables,
    report,
    placeOf: placeInCompose,
  };
}
