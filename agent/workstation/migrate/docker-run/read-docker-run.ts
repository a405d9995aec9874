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
import { Variables } from '../compose/variables.ts';
import { flagFor } from './flags.ts';
import { argumentsStart, hidesRun, readRun, type Run } from './run-command.ts';
import { ScriptVariables } from './script-variables.ts';
import type { ShellCommand } from './shell.ts';

const HIDDEN = 'a docker run inside a here-document, quotes or $(...) is not converted. Put it on a line of its own.';

export async function readDockerRun(
  commands: readonly ShellCommand[],
  { origin, folder }: Omit<Source, 'text'>,
  { environment, envFiles = [] }: ReadOptions,
): Promise<Project> {
  const shell = Variables.of({ ...environment, PWD: resolve(folder) });
  const script = new ScriptVariables(envFiles.length > 0 ? await withEnvFiles(shell, folder, envFiles) : shell);
  const { variables } = script;
  const report = new Report();
  const runs = readCommands(commands, origin, script, report);
  if (runs.length === 0) throw new InvalidInput(`${origin}, line ${commands.find(hidesRun)?.line}: ${HIDDEN}`);

  const placeOf = (service: string, [key, ...rest]: Path): string => {
    const parts = [runs.length > 1 || key === undefined ? service : '', key === undefined ? '' : flagFor(String(key))];
    return [...parts, formatPath(rest.filter((step) => typeof step !== 'number'))].filter(Boolean).join(' ');
  };
  for (const { name, uses, computedKeys } of runs) {
    variables.uses.push(...uses.map((use) => ({ ...use, place: placeOf(name, [use.place]) })));
    for (const key of computedKeys) {
      report.warn(
        placeOf(name, [key]),
        'only a shell or you can work this out, so it is kept as written. Write the value.',
      );
      variables.uses.push({ name: '', place: placeOf(name, [key]), origin: undefined });
    }
  }
  const services = Object.fromEntries(
    runs.map((run) => [
      run.name,
      { ...withKnownLinks(run.service, run.name, runs, report), ...orderOf(run, runs, report) },
    ]),
  );
  const locate = ([, name]: Path): string => runs.find((run) => run.name === name)?.line ?? origin;
  const value = { services, volumes: Object.fromEntries(runs.flatMap(volumesOf).map((name) => [name, { name }])) };
  return { value, locate, folder, name: undefined, profiles: [], variables, report, placeOf };
}

function readCommands(
  commands: readonly ShellCommand[],
  origin: string,
  script: ScriptVariables,
  report: Report,
): Run[] {
  const runs: Run[] = [];
  const units: ShellCommand[][] = [[]];
  for (const command of commands) {
    if (command.words[0] === '[Service]') units.push([]);
    units.at(-1)?.push(command);
  }
  for (const unit of units) {
    const policyOf = ({ words }: ShellCommand): string | undefined =>
      /^Restart=(always|on-failure|no)$/.exec(words[0] ?? '')?.[1];
    const restart = unit.map(policyOf).findLast(Boolean);
    for (const command of unit) {
      const [line, place] = [`${origin}, line ${command.line}`, `line ${command.line}`];
      // A unit's own settings look like variables.
      const maySet = units.length === 1 || command.words[0]?.startsWith('Environment=');
      if (argumentsStart(command) >= 0) runs.push(readRun(command, { line, script, earlier: runs, restart }));
      else if (hidesRun(command)) report.warn(place, HIDDEN);
      else if (
        !policyOf(command) &&
        !/^\[\w+\]$/.test(command.words.join(' ')) &&
        !(maySet && script.assignAll(command, line))
      )
        report.warn(place, 'left out, as only docker run is converted, whatever condition it stands under.');
    }
  }
  return runs;
}

/** A script waits for a command in the foreground, which makes that a step before the later ones. */
function orderOf(run: Run, runs: readonly Run[], report: Report): Mapping {
  const isStep = (each: Run): boolean => each.isAwaited && each !== runs.at(-1);
  if (isStep(run))
    report.note(run.name, 'the later commands waited for it to exit, so it is a step before they start.');
  const awaited = runs.slice(0, runs.indexOf(run)).filter((earlier) => isStep(earlier) || isStep(run));
  const conditionOf = (each: Run): string => (isStep(each) ? 'service_completed_successfully' : 'service_started');
  return { depends_on: Object.fromEntries(awaited.map((each) => [each.name, { condition: conditionOf(each) }])) };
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
