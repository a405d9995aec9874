/** Every `bootgate` command of the manual goes through the real parser, and is not carried out. */
import { expect, it } from 'vitest';
import { splitScript } from '../../agent/workstation/migrate/docker-run/shell.ts';
import { flags, wholeProgram } from '../released/interface.ts';
import { filledIn, PAGES } from './pages.ts';

function withoutActions(command) {
  command.exitOverride().configureOutput({ writeErr: () => undefined, writeOut: () => undefined });
  if (command.commands.length === 0) command.action(() => undefined);
  command.commands.forEach(withoutActions);
  return command;
}

function scriptOf({ language, code }): string {
  if (language === 'console') return (code.match(/(?<=^\$ ).*/gm) ?? []).join('\n');
  if (language !== 'sh') return '';
  return code.replaceAll(/"\$\((?:cut|git) [^)]+\)"/g, 'HEX').replaceAll(/gs:\/\/[^\s"]+/g, 'gs://bucket/r.tar.gz');
}

const commands = PAGES.flatMap(({ path, blocks }) =>
  blocks
    .flatMap((block) => splitScript(filledIn(scriptOf(block)), path))
    .map(({ words }) => (words[0] === 'sudo' ? words.slice(2) : words))
    .filter(([program, first]) => program === 'bootgate' && first !== '--version')
    .map((words) => ({ path, words, line: words.join(' ') })),
);

it('finds the commands', () => expect(commands.length).toBeGreaterThan(40));

it.each(commands)('$path: $line', async ({ words }) => {
  const program = withoutActions(await wholeProgram());
  await expect(program.parseAsync(words.slice(1), { from: 'user' })).resolves.toBe(program);
});

it.each(PAGES)('$path names only commands and flags that exist in its sentences', async ({ prose }) => {
  const known = (await flags()).map((flag) => flag.replace(/ <>$/, ''));
  const named = [...prose.matchAll(/`(?:sudo -i )?(bootgate (?:image [a-z]+|[a-z][a-z-]+))([^`]*)`/g)].flatMap(
    ([, command, rest]) => [command, ...(rest.match(/--[a-z][a-z\d-]+/g) ?? []).map((flag) => `${command} ${flag}`)],
  );
  expect(named.filter((name) => !known.includes(name))).toEqual([]);
});
