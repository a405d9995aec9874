/** The `docker run` commands of a line, a script or a unit become a project, with a service for each. */
import { resolve } from 'node:path';
import { InvalidInput } from '../../../base/errors.ts';
import { formatPath } from '../../../base/input/validate.ts';
import type { Path } from '../../../base/input/yaml.ts';
import { isRecord } from '../../../base/json.ts';
import { quote } from '../../../base/text.ts';
import { cutAt, type Mapping, type Project } from '../compose/project.ts';
import { withEnvFiles } from '../compose/read/dot-env.ts';
import type { ReadOptions, Source } from '../compose/read/read-compose.ts';
import { Report } from '../compose/report.ts';
import { Variables, type Use, type Variable } from '../compose/variables.ts';
import { flagFor, parseFlags } from './flags.ts';
import type { ShellCommand } from './shell.ts';
import { toService } from './to-service.ts';

interface Run {
  readonly name: string;
  readonly line: string;
  readonly service: Mapping;
  /** By the service's key, since its place is known only once all commands are counted. */
  readonly uses: readonly Use[];
  readonly computedKeys: readonly string[];
}

const DOCKER = /^(?:ExecStart(?:Pre|Post)?=[-+!]*)?(?:\S*\/)?(?:docker|podman)$/;
/** What may stand before the program: a prompt, a list's dash, a keyword, a wrapper with its flags, a variable. */
const PREFIX = /^(?:\$\$|[-!{%]|then|else|do|if|exec|time|nohup|(?:\S*\/)?(?:sudo|env)|-\S+|\w+=[^]*)$/;
const ASSIGNMENT = /^(?:Environment=)?([A-Za-z_]\w*)=([^]*)$/;

/** Where the words after `docker run` start. -1 for any other command. */
export function argumentsStart({ words }: ShellCommand): number {
  const program = words.findIndex((word) => DOCKER.test(word));
  const before = words.slice(0, program);
  if (program < 0 || !before.every((word, at) => PREFIX.test(word) || before[at - 1] === '-u')) return -1;
  const flags = words[program + 1] === '--config' ? 2 : Number(words[program + 1]?.startsWith('--config='));
  const verb = program + 1 + flags + Number(words[program + 1 + flags] === 'container');
  return words[verb] === 'run' ? verb + 1 : -1;
}

export async function readDockerRun(
  commands: readonly ShellCommand[],
  { origin, folder }: Omit<Source, 'text'>,
  { environment, envFiles = [] }: ReadOptions,
): Promise<Project> {
  const shell = Variables.of({ ...environment, PWD: resolve(folder) });
  const assigned = new Map<string, Variable>();
  const variables = (envFiles.length > 0 ? await withEnvFiles(shell, folder, envFiles) : shell).under(assigned);
  const report = new Report();
  const computed = new Set<string>();
  const runs: Run[] = [];
  for (const command of commands) {
    const line = `${origin}, line ${command.line}`;
    if (argumentsStart(command) >= 0) runs.push(readRun(command, line, variables, computed, runs));
    else if (!assign(command, line, variables, assigned, computed))
      report.warn(
        `line ${command.line}`,
        'left out, as only docker run is converted, whatever condition it stands under.',
      );
  }

  const placeOf = (service: string, [key, ...rest]: Path): string => {
    const parts = [runs.length > 1 || key === undefined ? service : '', key === undefined ? '' : flagFor(String(key))];
    return [...parts, formatPath(rest.filter((step) => typeof step !== 'number'))].filter(Boolean).join(' ');
  };
  for (const { name, uses, computedKeys } of runs) {
    variables.uses.push(...uses.map((use) => ({ ...use, place: placeOf(name, [use.place]) })));
    for (const key of computedKeys) {
      report.warn(placeOf(name, [key]), 'a shell worked this out, and it is kept as it was written. Write the value.');
      variables.uses.push({ name: '', place: placeOf(name, [key]), origin: undefined });
    }
  }
  const services = Object.fromEntries(
    runs.map(({ name, service }) => [name, withKnownLinks(service, name, runs, report)]),
  );
  const locate = ([, name]: Path): string => runs.find((run) => run.name === name)?.line ?? origin;
  const value = { services, volumes: Object.fromEntries(runs.flatMap(volumesOf).map((name) => [name, { name }])) };
  return { value, locate, folder, name: undefined, profiles: [], variables, report, placeOf };
}

/** False if the command does more than set variables. */
function assign(
  { words, computed: computedWords }: ShellCommand,
  line: string,
  variables: Variables,
  assigned: Map<string, Variable>,
  computed: Set<string>,
): boolean {
  const isKeyword = (word: string, index: number): boolean => index === 0 && /^(?:export|readonly|local)$/.test(word);
  // A unit's own settings, such as ExecStop=, look the same.
  const isVariable = (word: string): boolean =>
    ASSIGNMENT.test(word) && !/^(?:Exec[A-Z]\w+|EnvironmentFile|Restart)=/.test(word);
  if (!words.every((word, index) => isKeyword(word, index) || isVariable(word))) return false;
  for (const [index, word] of words.entries()) {
    const [, name, written = ''] = ASSIGNMENT.exec(word) ?? [];
    if (name === undefined) continue;
    const { value, uses } = fill(written, line, variables);
    variables.uses.push(...uses.filter((use) => use.origin !== 'the script').map((use) => ({ ...use, place: name })));
    const isComputed =
      computedWords.has(index) || uses.some((use) => use.origin === undefined || computed.has(use.name));
    computed[isComputed ? 'add' : 'delete'](name);
    assigned.set(name, { value, origin: 'the script' });
  }
  return true;
}

function fill(word: string, line: string, variables: Variables): { value: string; uses: Use[] } {
  const count = variables.uses.length;
  const value = variables.fill(word, { place: '', line: () => line });
  return { value, uses: variables.uses.splice(count) };
}

function readRun(
  command: ShellCommand,
  line: string,
  variables: Variables,
  computed: ReadonlySet<string>,
  earlier: readonly Run[],
): Run {
  const start = argumentsStart(command);
  const words = command.words.slice(start).flatMap((word, at) => {
    const { value, uses } = fill(word, line, variables);
    const isComputed = command.computed.has(start + at) || uses.some(({ name }) => computed.has(name));
    // An unknown value keeps its word, or the next one would take its place.
    const isSplit = command.unquoted.has(start + at) && !isComputed && !uses.some(({ origin }) => origin === undefined);
    return (isSplit ? value.split(/\s+/).filter(Boolean) : [value]).map((text) => ({ text, uses, isComputed }));
  });
  const texts = words.map(({ text }) => text);
  const parsed = parseFlags(texts, line);
  const [image, next] = words.slice(parsed.imageIndex);
  if (image === undefined) throw new InvalidInput(`${line}: docker run names no image. Add it after the flags.`);
  if (next && (image.text === '' || (image.isComputed && next.text.startsWith('-')))) {
    const what = image.uses.map(({ name }) => `$${name}`).join(', ') || quote(image.text);
    throw new InvalidInput(
      `${line}: there is no telling whether ${what} is the image or flags. Set it, or write it out.`,
    );
  }
  const keyAt = (index: number): string =>
    parsed.flags.findLast((flag) => flag.index === index)?.key.replace(/^mount$/, 'volumes') ??
    (index > parsed.imageIndex ? 'command' : 'image');
  const service = toService(parsed, texts.slice(parsed.imageIndex));
  const { container_name: named } = service;
  const stem =
    typeof named === 'string' && named
      ? named
      : (/([\w.-]+)(?::[\w.-]*)?(?:@.*)?$/.exec(image.text)?.[1] ?? 'container');
  let name = stem;
  for (let number = 2; earlier.some((run) => run.name === name); number++) name = `${stem}-${number}`;
  return {
    name,
    line,
    service,
    uses: words.flatMap(({ uses }, index) => uses.map((use) => ({ ...use, place: keyAt(index) }))),
    computedKeys: words.flatMap(({ isComputed }, index) => (isComputed ? [keyAt(index)] : [])),
  };
}

/** A command may name containers that something else has started. */
function withKnownLinks(service: Mapping, name: string, runs: readonly Run[], report: Report): Mapping {
  const isKnown = (entry: string): boolean => runs.some((run) => run.name === cutAt(entry, ':')[0]);
  const known = ['links', 'volumes_from'].map((key): [string, string[]] => {
    const entries = [service[key] ?? []].flat().map(String);
    for (const entry of entries.filter((each) => !isKnown(each)))
      report.warn(`${name} ${flagFor(key)}`, `${quote(entry)} is left out, as it is none of these containers.`);
    return [key, entries.filter(isKnown)];
  });
  return { ...service, ...Object.fromEntries(known) };
}

function volumesOf({ service }: Run): string[] {
  const mounts = [service['volumes']].flat().filter(isRecord);
  return mounts.flatMap(({ type, source }) => (type === 'volume' && typeof source === 'string' ? [source] : []));
}
