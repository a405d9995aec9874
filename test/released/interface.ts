/** The names that users rely on, read from the agent as it is today. */
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { REPOSITORY } from '../../scripts/build/workspace.ts';
import { toJsonSchema } from '../../scripts/reference/json-schema.ts';

export async function wholeProgram(): Promise<Command> {
  const program = new Command('bootgate');
  for (const file of globSync('agent/cli/*.ts', { cwd: REPOSITORY })) {
    const exported = Object.entries<(program: Command) => void>(await import(join(REPOSITORY, file)));
    for (const [name, add] of exported) if (/^add\w+Command$/.test(name)) add(program);
  }
  return program;
}

/** Each as "COMMAND --flag <>", with its default or choices if it has any. Hidden ones too. */
export async function flags(): Promise<string[]> {
  const walk = (command: Command, name: string): string[] => [
    name,
    ...command.options.flatMap(({ long, required, defaultValue, argChoices }) => {
      const flag = `${name} ${long}${required ? ' <>' : ''}`;
      const choices = (argChoices ?? []).map((choice) => `${flag} takes ${choice}`);
      return [flag, ...choices, ...(defaultValue === undefined ? [] : [`${flag} = ${defaultValue}`])];
    }),
    ...command.commands.flatMap((child) => walk(child, `${name} ${child.name()}`)),
  ];
  return walk(await wholeProgram(), 'bootgate').sort();
}

/** Each as its dotted path, with its default or choices if it has any. */
export function settings(): string[] {
  const whole = toJsonSchema();
  const walk = (node, path: string): string[] => {
    if (typeof node !== 'object') return [];
    const isGroup = node.default?.constructor === Object;
    return [
      path,
      ...(node.default === undefined || isGroup ? [] : [`${path} = ${JSON.stringify(node.default)}`]),
      ...(node.enum ?? []).map((choice) => `${path} takes ${choice}`),
      ...Object.entries(node.properties ?? {}).flatMap(([key, child]) => walk(child, path ? `${path}.${key}` : key)),
      ...walk(node.items, `${path}[]`),
      ...walk(node.additionalProperties, `${path}.*`),
      ...(node.anyOf ?? []).flatMap((choice) => walk(choice, path)),
    ];
  };
  return [...new Set(walk(whole, ''))].filter(Boolean).sort();
}

/** Every text in quotes in the agent's source. */
export function literals(): Set<string> {
  const source = globSync('agent/**/*.ts', { cwd: REPOSITORY }).map((file) => readFileSync(join(REPOSITORY, file)));
  return new Set([...source.join('\n').matchAll(/'([\w.-]+)'/g)].map(([, text]) => text!));
}

/** Each as "NAME{LABEL,LABEL}". */
export function metricsIn(page: string): string[] {
  const samples = [...page.matchAll(/^(\w+)(.*) \S+$/gm)];
  const named = samples.map(([, name, labels]) => `${name}{${labels!.match(/\w+(?==")/g)?.join() ?? ''}}`);
  return [...new Set(named)].sort();
}

/** The path of every field of a JSON value. */
export function fieldsIn(value: unknown, path = ''): string[] {
  if (Array.isArray(value)) return [...new Set(value.flatMap((item) => fieldsIn(item, `${path}[]`)))];
  const entries = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  return entries.flatMap(([key, child]) => [`${path}.${key}`, ...fieldsIn(child, `${path}.${key}`)]);
}
