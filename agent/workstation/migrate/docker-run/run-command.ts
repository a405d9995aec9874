/** One `docker run` among a script's commands. */
import { InvalidInput } from '../../../base/errors.ts';
import { quote } from '../../../base/text.ts';
import type { Mapping } from '../compose/project.ts';
import type { Use } from '../compose/variables.ts';
import { parseFlags } from './flags.ts';
import type { ScriptVariables } from './script-variables.ts';
import type { ShellCommand } from './shell.ts';
import { toService } from './to-service.ts';

export interface Run {
  readonly name: string;
  readonly line: string;
  readonly service: Mapping;
  /** Whether what follows it waits until it has exited. */
  readonly isAwaited: boolean;
  /** By the service's key, since its place is known only once all commands are counted. */
  readonly uses: readonly Use[];
  readonly computedKeys: readonly string[];
}

interface Surroundings {
  readonly line: string;
  readonly script: ScriptVariables;
  readonly earlier: readonly Run[];
  /** That of the systemd unit around it. */
  readonly restart: string | undefined;
}

export const DOCKER_RUN = /\b(?:docker|podman)[\s\\]+(?:--config[ =]\S+\s+)?(?:container\s+)?run\b/;

const DOCKER = /^(?:ExecStart(?:Pre|Post)?=[-+!]*)?(?:[^\s=]*\/)?(?:docker|podman)$/;
/** What may stand before the program: a prompt, a list's dash, a keyword, a wrapper with its flags, a variable. */
const PREFIX = /^(?:\$\$|[-!{%]|then|else|do|if|exec|time|nohup|(?:\S*\/)?(?:sudo|env)|-\S+|\w+=[^]*)$/;

/** Where the words after `docker run` start. -1 for any other command. */
export function argumentsStart({ words }: ShellCommand): number {
  const program = words.findIndex((word) => DOCKER.test(word));
  const before = words.slice(0, program);
  if (program < 0 || !before.every((word, at) => PREFIX.test(word) || before[at - 1] === '-u')) return -1;
  const flags = words[program + 1] === '--config' ? 2 : Number(words[program + 1]?.startsWith('--config='));
  const verb = program + 1 + flags + Number(words[program + 1 + flags] === 'container');
  return words[verb] === 'run' ? verb + 1 : -1;
}

/** Whether a command that is no `docker run` has one in it. */
export function hidesRun({ words, input }: ShellCommand): boolean {
  return DOCKER_RUN.test([...words, input].join(' '));
}

export function readRun(command: ShellCommand, { line, script, earlier, restart }: Surroundings): Run {
  const start = argumentsStart(command);
  const words = command.words.slice(start).flatMap((_word, at) => {
    const { value, uses, isComputed } = script.fill(command, start + at, line);
    // An unknown value keeps its word, or the next one would take its place.
    const isSplit = command.unquoted.has(start + at) && !isComputed && !uses.some(({ origin }) => origin === undefined);
    return (isSplit ? value.split(/\s+/).filter(Boolean) : [value]).map((text) => ({ text, uses, isComputed }));
  });
  script.assign(command, start, line);
  const texts = words.map(({ text }) => text);
  const parsed = parseFlags(texts, line);
  const [image, next] = words.slice(parsed.imageIndex);
  if (image === undefined) throw new InvalidInput(`${line}: docker run names no image. Add it after the flags.`);
  if (next && (image.text === '' || image.isComputed) && !/[/:@]/.test(image.text.replace(/\$\(.*\)/s, ''))) {
    const what = image.uses.map(({ name }) => `$${name}`).join(', ') || quote(image.text);
    throw new InvalidInput(
      `${line}: there is no telling whether ${what} is the image or flags. Set it, or write it out.`,
    );
  }
  const keyAt = (index: number): string =>
    parsed.flags.findLast((flag) => flag.index === index)?.key.replace(/^mount$/, 'volumes') ??
    (index > parsed.imageIndex ? 'command' : 'image');

  // A variable may change before the next command, so `-e NAME` takes its value now.
  const flags = parsed.flags.map((flag) => {
    const value = flag.key === 'environment' ? script.variables.peek(flag.value) : undefined;
    return value === undefined ? flag : { ...flag, value: `${flag.value}=${value}`, passed: flag.value };
  });
  const passed = flags.flatMap((flag) => ('passed' in flag ? [flag.passed] : []));
  for (const name of passed) script.variables.take(name, '--env');
  const isMain = command.words[0]?.startsWith('ExecStart=') === true;
  const service: Mapping = {
    ...(isMain && restart && { restart }),
    ...toService({ ...parsed, flags }, texts.slice(parsed.imageIndex)),
  };
  const isDetached = flags.some(({ key, value }) => key === 'detach' && value !== 'false');
  return {
    name: nameOf(service['container_name'], image.text, earlier),
    line,
    service,
    isAwaited: !isMain && !isDetached && !command.isInBackground,
    uses: words.flatMap(({ uses }, index) => uses.map((use) => ({ ...use, place: keyAt(index) }))),
    computedKeys: [
      ...words.flatMap(({ isComputed }, index) => (isComputed ? [keyAt(index)] : [])),
      ...(passed.some((name) => script.isComputed(name)) ? ['environment'] : []),
    ],
  };
}

function nameOf(given: unknown, image: string, earlier: readonly Run[]): string {
  const repository = image.split('@')[0]?.split('/').at(-1)?.split(':')[0];
  const stem =
    [typeof given === 'string' ? given : '', repository ?? ''].find((each) => /^[\w.-]+$/.test(each)) ?? 'container';
  let name = stem;
  for (let number = 2; earlier.some((run) => run.name === name); number++) name = `${stem}-${number}`;
  return name;
}
