/** `migrate`: what is in another tool's format becomes settings, and a list of what differs. Its shape tells which tool. */
import { dirname } from 'node:path';
import { InvalidInput } from '../../base/errors.ts';
import { decodeText } from '../../base/input/decode.ts';
import { readBytes, readTextFile } from '../../base/input/files.ts';
import { parseDocuments } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { printable } from '../../base/text.ts';
import { KONLET_KEY } from '../../config/metadata.ts';
import { convertProject } from './compose/convert/convert-project.ts';
import { parseLoosely } from './compose/read/compose-yaml.ts';
import { kindAt } from './compose/read/dot-env.ts';
import { composeFilesIn, isCompose, readCompose, type ReadOptions, type Source } from './compose/read/read-compose.ts';
import { convert, type Conversion } from './convert.ts';
import { readDescription } from './described.ts';
import { readDockerRun } from './docker-run/read-docker-run.ts';
import { argumentsStart, DOCKER_RUN, hidesRun } from './docker-run/run-command.ts';
import { splitScript, toCommand, type ShellCommand } from './docker-run/shell.ts';
import { parseAsKonlet } from './konlet-yaml.ts';

export interface Migration {
  readonly from: 'konlet' | 'Compose' | 'docker run';
  readonly settings: object;
  readonly differences: readonly string[];
}

export interface MigrateOptions extends ReadOptions {
  /** The Google Cloud project that is to hold the secrets. */
  readonly project?: string;
}

const TYPED = { origin: 'the command', folder: '.' };

/** `inputs` are files, a folder, `-` for standard input, or a `docker run` command, whole or word by word. */
export async function migrate(inputs: readonly string[], options: MigrateOptions): Promise<Migration> {
  const [first = '-', ...others] = inputs;
  const typed = toCommand(inputs);
  if (argumentsStart(typed) >= 0) return fromDockerRun([typed], TYPED, options);
  if (others.length === 0 && DOCKER_RUN.test(first) && kindAt(first) === undefined)
    return migrateText({ ...TYPED, text: first }, options);

  const paths = [first, ...others].flatMap((path) => (kindAt(path) === 'folder' ? composeFilesIn(path) : [path]));
  const [source, ...later] = await Promise.all(paths.map(readSource));
  if (source === undefined) throw new Error('there is no input');
  return later.length === 0 ? migrateText(source, options) : fromCompose([source, ...later], options);
}

export async function migrateText(source: Source, options: MigrateOptions): Promise<Migration> {
  const { text, origin } = source;
  const values = valuesIn(source);
  if (values.some(isCompose) || (values.length === 0 && /^services:/m.test(text)))
    return fromCompose([source], options);
  const isKonlet = values.some(
    (value) =>
      typeof value === 'object' &&
      (text.includes(KONLET_KEY) || (isRecord(value) && ('spec' in value || 'metadata' in value))),
  );
  const commands = !isKonlet && DOCKER_RUN.test(text) ? splitScript(text, origin) : [];
  if (commands.some((command) => argumentsStart(command) >= 0 || hidesRun(command)))
    return fromDockerRun(commands, source, options);
  return { from: 'konlet', ...fromKonlet(source) };
}

async function readSource(path: string): Promise<Source> {
  if (path !== '-' && path !== '/dev/stdin') {
    // A pipe, as from <(...), lies in no project's folder.
    const folder = kindAt(path) === 'file' ? dirname(path) : '.';
    return { text: await readTextFile(path), origin: printable(path), folder };
  }
  if (process.stdin.isTTY && path === '-')
    throw new InvalidInput('Name a file to convert, or write a docker run command after "--".');
  const origin = 'standard input';
  return { text: decodeText(await readBytes(() => process.stdin, origin), origin), origin, folder: '.' };
}

/** None if it is not YAML. The reader of its kind says what is wrong with it. */
function valuesIn({ text, origin }: Source): unknown[] {
  try {
    return parseLoosely(text, origin).map(({ value }) => value);
  } catch (error) {
    if (error instanceof InvalidInput) return [];
    throw error;
  }
}

async function fromCompose(sources: readonly [Source, ...Source[]], options: MigrateOptions): Promise<Migration> {
  return { from: 'Compose', ...(await convertProject(await readCompose(sources, options), options.project)) };
}

async function fromDockerRun(
  commands: readonly ShellCommand[],
  source: Omit<Source, 'text'>,
  options: MigrateOptions,
): Promise<Migration> {
  return {
    from: 'docker run',
    ...(await convertProject(await readDockerRun(commands, source, options), options.project)),
  };
}

function fromKonlet({ text, origin }: Source): Conversion {
  // A declaration may repeat keys, and it is not yet known whether this is one.
  const described = readDescription(
    parseDocuments(text, origin, (document) => document.toJS()),
    origin,
  );
  if (described === undefined) return convert(parseAsKonlet(text, origin));
  const { settings, differences } = convert(parseAsKonlet(described.declaration, `${KONLET_KEY} in ${origin}`));
  return { settings, differences: [...described.notes, ...differences] };
}
