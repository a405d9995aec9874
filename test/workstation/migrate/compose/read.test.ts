import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderWith, fromFile, fromService, migrated } from '../migrating.ts';

describe('variables', () => {
  const valueOf = async (text: string) => {
    const file = { services: { web: { image: 'web:1', environment: { V: text } } } };
    const files = { '.env': 'SET=file\nEMPTY=\nBOTH=file\n' };
    return (await fromFile(file, files, { environment: { BOTH: 'shell' } })).container.env.V;
  };

  it.each([
    ['$SET-${SET}x', 'file-filex'],
    ['$BOTH', 'shell'],
    ['${UNSET:-a}${EMPTY:-b}${SET:-c}', 'abfile'],
    ['${UNSET-a}${EMPTY-b}', 'a'],
    ['${UNSET:+a}${EMPTY:+b}${EMPTY+c}${SET:+d}', 'cd'],
    ['${UNSET:-${ALSO:-$SET}}!', 'file!'],
    ['${UNSET:-{"a":1}} }', '{"a":1} }'],
    ['${SET:-${UNSET:?never asked}}${EMPTY?}', 'file'],
    ['$$SET $$$SET $ $1 a$', '$SET $file $ $1 a$'],
    ['${constructor}', ''],
  ])('fills %s in as %s', async (text, value) => expect(await valueOf(text)).toBe(value));

  it.each([
    ['${UNSET:?say why}', /line 1: services.web.environment.V: UNSET is required \("say why"\)/],
    ['${EMPTY:?}', 'EMPTY is required'],
    ['${SET', 'starts neither'],
    ['${SET/a/b}', 'starts neither'],
  ])('refuses %s', (text, words) => expect(valueOf(text)).rejects.toThrow(words));

  it('lists where each came from, and those that are not set', async () => {
    const { notes } = await fromService('command: $A $B $C', '', { '.env': 'A=1' }, { environment: { B: '2' } });
    expect(notes).toMatch(/\$\{A\}: filled in from .*\.env/);
    expect(notes).toContain("${B}: filled in from this shell's environment");
    expect(notes).toContain('Warning: ${C} in web.command: not set');
  });

  it('takes --env-file instead of .env, the later first', async () => {
    const folder = folderWith({ a: 'A=a\nB=a', b: 'B=b$A' });
    const envFiles = [join(folder, 'a'), join(folder, 'b')];
    const { container } = await fromService('command: $A $B $C', '', { '.env': 'C=c' }, { envFiles });
    expect(container.args).toEqual(['a', 'ba']);
  });

  it.each([
    'ports: ["$P:$P"]',
    'user: "$U:$G"',
    'volumes: ["$D:/data"]',
    'extra_hosts: ["db:$IP"]',
    'mem_limit: "${M}m"',
  ])('leaves out %s for lack of a variable, and says so', async (keys) => {
    const { container, notes } = await fromService(keys);
    expect(Object.keys(container)).toEqual(['restart', 'allowPrivilegeEscalation']);
    expect(notes).toContain(`Warning: web.${keys.split(':')[0]}: left out, as a variable is not set`);
  });
});

describe('env_file', () => {
  const envOf = async (text: string, keys = 'env_file: a') => (await fromService(keys, '', { a: text })).container.env;

  it.each([
    ['A=plain # comment\n\n# more\nB=a#b', { A: 'plain', B: 'a#b' }],
    ['export A = two  words  \r\nB: yaml\r\n', { A: 'two  words', B: 'yaml' }],
    ['A=1\nB="\\n\\"\\$A ${A} \\\\ \\q" # c', { A: '1', B: '\n"$A 1 \\ \\q' }],
    ["A='${B} \\' \\n'", { A: "${B} ' \\n" }],
    ['A="two\nlines"\nB=\nNOT_SET', { A: 'two\nlines', B: '' }],
  ])('reads %j', async (text, env) => expect(await envOf(text)).toEqual(env));

  it('keeps quotes in the raw format', async () =>
    expect(await envOf('A="$B" # c', 'env_file: [{path: a, format: raw}]')).toEqual({ A: '"$B" # c' }));

  it.each(['A=1\nB="hunter2', 'A=1\nB C=hunter2'])('refuses %j by its line, without the value', async (text) => {
    const error = await envOf(text).catch(String);
    expect(error).toContain('a, line 2');
    expect(error).not.toContain('hunter2');
  });

  it('gives way to later files and to environment', async () => {
    const files = { a: 'A=a\nB=a\nC=a', b: 'B=b\nC=b' };
    const { container } = await fromService('env_file: [a, b], environment: [C=c=d]', '', files);
    expect(container.env).toEqual({ A: 'a', B: 'b', C: 'c=d' });
  });

  it('warns of a missing one, unless it is optional', async () => {
    expect((await fromService('env_file: gone')).notes).toContain('Warning: web.env_file: there is no file "./gone"');
    expect((await fromService('env_file: [{path: gone, required: false}]')).notes).not.toContain('Warning');
  });
});

describe('YAML', () => {
  it('gives the container the text that Compose gave it', async () => {
    const keys = 'environment: {A: 1.10, B: True, C: 0755, D: yes, E: "1.10", F: 22:22, G: 912345678901234567, H: ""}';
    const env = { A: '1.1', B: 'true', C: '493', D: 'yes', E: '1.10', F: '22:22', G: '912345678901234567', H: '' };
    expect((await fromService(keys)).container.env).toEqual(env);
  });

  it("lets a map's own keys win over <<, and the first of several", async () => {
    const anchors = 'x-a: &a {user: a, tty: true, working_dir: /a}\nx-b: &b {user: b, init: true}\n';
    const { container } = await fromFile(`${anchors}services:\n  web: {working_dir: /own, <<: [*a, *b], image: "w:1"}`);
    expect(container).toMatchObject({ user: 'a', tty: true, init: true, workdir: '/own' });
  });

  it('takes anchors within anchors for 30 services', async () => {
    const services = Array.from({ length: 30 }, (_item, index) => `  s${index}: {<<: [*b, *a], logging: *l}\n`);
    const anchors = 'x-l: &l {driver: local}\nx-a: &a {logging: *l}\nx-b: &b {<<: *a, image: "w:1"}\n';
    expect(Object.keys((await fromFile(`${anchors}services:\n${services.join('')}`)).containers)).toHaveLength(30);
  });

  it('reads the first version of the format', async () => {
    const { containers } = await fromFile('web: {image: "w:1", links: ["db:sql"]}\ndb: {image: "d:1"}');
    expect(containers).toMatchObject({ web: { dependsOn: ['db'] }, db: { aliases: ['sql'] } });
  });

  it.each([
    ['services:\n  web:\n    image: a\n    image: b', /"image" is set twice .*line 4/],
    ['services:\n  web:\n    image: a\n   ports: []', 'line 4'],
    ['services:\n  web:\n    image: a\n    ports: 80', 'line 4: services.web.ports: expected a list'],
    ['services:\n  web: {ports: []}', 'web.image: this is required'],
    ['services:', 'no service would start'],
  ])('refuses %j', (text, words) => expect(fromFile(text)).rejects.toThrow(words));
});

describe('several files', () => {
  const base = `services:
  web: {image: "w:1", command: [a], ports: ["80:80"], environment: [A=1, B=1], volumes: ["aa:/data"], cap_add: [A_A], user: u}`;
  const override = `services:
  web: {command: [b], ports: ["443:443"], environment: {B: 2}, volumes: ["bb:/data"], cap_add: !override [B_B], user: !reset null}`;

  it('merges what docker compose up would read in a folder', async () => {
    const { container } = await migrated([folderWith({ 'compose.yaml': base, 'compose.override.yaml': override })]);
    expect(container).toMatchObject({
      args: ['b'],
      ports: ['80:80', '443:443'],
      env: { A: '1', B: '2' },
      volumes: [{ name: 'bb', mountPath: '/data' }],
      capabilities: { add: ['B_B'] },
    });
    expect(container.user).toBeUndefined();
  });

  it('warns of an override that was not named', async () => {
    const folder = folderWith({ 'compose.yaml': base, 'compose.override.yml': override });
    const { container, notes } = await migrated([join(folder, 'compose.yaml')]);
    expect([container.args, notes]).toEqual([
      ['a'],
      expect.stringContaining('compose.override.yml: this was not read'),
    ]);
  });

  it('extends a service of another file, whose paths start there', async () => {
    const files = {
      'common/base.yaml': 'services: {root: {env_file: vars, user: u}, base: {extends: root, tty: true}}',
      'common/vars': 'A=1',
    };
    const { container } = await fromService('extends: {file: common/base.yaml, service: base}, user: own', '', files);
    expect(container).toMatchObject({ env: { A: '1' }, tty: true, user: 'own' });
  });

  it('includes a file, with its own folder and .env', async () => {
    const files = { 'db/c.yaml': 'services: {db: {image: "db:$TAG", volumes: ["./data:/d"]}}', 'db/.env': 'TAG=7' };
    const { containers } = await fromService('depends_on: [db]', 'include: [db/c.yaml]', files);
    expect(containers.db).toMatchObject({ image: 'db:7', volumes: [{ hostPath: '/var/lib/compose/db/data' }] });
  });

  it.each([
    ['extends: web', '', 'leads back'],
    ['extends: wab', '', 'no service "wab"'],
    ['extends: {file: input.yaml, service: web}', '', 'read over and over'],
    ['', 'include: [input.yaml]', 'read over and over'],
    ['', 'include: [gone.yaml]', 'no such file'],
  ])('refuses %s %s', (keys, rest, words) => expect(fromService(keys, rest)).rejects.toThrow(words));
});
