import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { InvalidInput } from '../../../agent/base/errors.ts';
import { parseDocument, toYaml } from '../../../agent/base/input/yaml.ts';
import { configSchema } from '../../../agent/config/schema.ts';
import { convert } from '../../../agent/workstation/migrate/convert.ts';
import { tempFile } from '../../support/fixtures.ts';
import { IMAGE, runBootgate } from '../../support/index.ts';

const convertText = (text) => convert(parseDocument(text, 'old.yaml'));
const declare = (container = {}, spec = {}) =>
  JSON.stringify({ spec: { containers: [{ name: 'vm', image: IMAGE, ...container }], ...spec } });
const withVolume = (source, mount = {}) =>
  declare({ volumeMounts: [{ name: 'v', mountPath: '/v', ...mount }] }, { volumes: [{ name: 'v', ...source }] });

describe('the settings', () => {
  it("spell out konlet's defaults, which are not bootgate's", () => {
    expect(convertText(declare()).settings).toEqual({
      image: IMAGE,
      container: { network: 'host', restart: 'always', allowPrivilegeEscalation: true },
    });
  });

  it.each([
    ['OnFailure', 'on-failure'],
    ['Never', 'never'],
  ])('have the restart policy %s', (restartPolicy, restart) => {
    expect(convertText(declare({}, { restartPolicy })).settings.container.restart).toBe(restart);
  });

  it('keep bare words as they were written, and read them as booleans only where one is due', () => {
    const { container } = convertText(`
      spec:
        containers:
        - image: ${IMAGE}
          args: [yes, 010, 1.10, 1e3, 0x1F, True, 12:30, 12345678901234567890, 2001-01-01]
          env: [{name: UNSET}, {name: MODE, value: 0755}]
          command:
          tty: yes
          stdin: off
        volumes:
    `).settings;
    expect(container.args.join(' ')).toBe('yes 010 1.10 1e3 0x1F True 12:30 12345678901234567890 2001-01-01');
    expect(container.env).toEqual({ UNSET: '', MODE: '0755' });
    expect([container.tty, container.stdin, container.command]).toEqual([true, undefined, undefined]);
  });

  it('bring any text through to the configuration unchanged', () => {
    const awkward = fc.constantFrom(
      ...' \t\r\n\'"\\#:-~$%é\u0085\u00a0\u2028\ufeff\u001b'.split(''),
      'null',
      '0',
      '---',
    );
    const value = fc
      .oneof(fc.string({ unit: awkward }), fc.string({ unit: 'binary' }))
      .filter((v) => !v.includes('\0'));
    fc.assert(
      fc.property(value, (text) => {
        const { settings } = convertText(declare({ command: [text], args: [text], env: [{ name: 'A', value: text }] }));
        const { container } = configSchema.parse(parseDocument(toYaml(settings), 'new.yaml').value);
        expect([container.command, container.args, container.env]).toEqual([[text], [text], { A: text }]);
      }),
      { numRuns: 500, seed: 1 },
    );
  });

  it('take partition 0 for the whole disk', () => {
    const { container } = convertText(withVolume({ gcePersistentDisk: { pdName: 'data', partition: 0 } })).settings;
    expect(container.volumes).toEqual([{ mountPath: '/v', disk: { deviceName: 'data' }, readOnly: false }]);
  });
});

describe('the differences', () => {
  const twoMounts = ['/a', '/b'].map((mountPath) => ({ name: 'v', mountPath }));
  const twoValues = ['1', '2'].map((value) => ({ name: 'A', value }));
  const inMemory = { emptyDir: { medium: 'Memory' } };

  it.each([
    ['a tag needs a digest', declare({ image: 'nginx:1' })],
    ['spec.containers[0].workingDir is left out', declare({ workingDir: '/srv' })],
    ['no shell splits it', declare({ command: ['/bin/server --port 80'] })],
    ['env sets "A" more than once', declare({ env: twoValues })],
    ['A tmpfs is emptied', withVolume(inMemory)],
    ['no longer share their files', declare({ volumeMounts: twoMounts }, { volumes: [{ name: 'v', ...inMemory }] })],
    ['mounted under /mnt/disks/bootgate', withVolume({ gcePersistentDisk: { pdName: 'data' } })],
    ['Nothing mounts', withVolume({ hostPath: { path: '/mnt/disks/gce-containers-mounts/tmpfss/x' } })],
  ])('say "%s" where it applies, and not otherwise', (words, text) => {
    expect(convertText(text).differences.join('\n')).toContain(words);
    expect(convertText(declare()).differences.join('\n')).not.toContain(words);
  });
});

it.each([
  ['declares no container', ''],
  ['declares no container', `image: ${IMAGE}`],
  ['exactly one container', declare({}, { containers: [] })],
  ['exactly one container', declare({}, { containers: [{ image: 'a' }, { image: 'b' }] })],
  ['image: this is required', declare({ image: undefined })],
  ['restartPolicy: expected one of Always, OnFailure, Never', declare({}, { restartPolicy: 'always' })],
  ['args: expected a list', declare({ args: '--port 80' })],
  ['there is no volume "v"', declare({ volumeMounts: [{ name: 'v', mountPath: '/v' }] })],
  ['is mounted nowhere', declare({}, { volumes: [{ name: 'v', hostPath: { path: '/v' } }] })],
  ['needs exactly one of', withVolume({})],
  ['needs exactly one of', withVolume({ hostPath: { path: '/v' }, emptyDir: { medium: 'Memory' } })],
  ['medium: this is required', withVolume({ emptyDir: {} })],
  ['fsType: expected one of ext4', withVolume({ gcePersistentDisk: { pdName: 'data', fsType: 'xfs' } })],
  ['starts or ends with a space', withVolume({ hostPath: { path: '/data ' } })],
  ['is not an absolute path', withVolume({ hostPath: { path: 'data' } })],
  ['a name cannot be empty', declare({ env: [{ name: 'A B', value: '' }] })],
])('refuses with "%s"', (words, text) => {
  expect(() => convertText(text)).toThrow(InvalidInput);
  expect(() => convertText(text)).toThrow(words);
});

describe('bootgate migrate', { timeout: 120_000 }, () => {
  it('prints what bootgate config accepts, and the differences apart from it', async () => {
    const migrated = await runBootgate(['migrate', tempFile('old.yaml', withVolume({ hostPath: { path: '/srv' } }))]);
    expect([migrated.code, migrated.stderr]).toEqual([0, expect.stringContaining('container.ports')]);
    const file = tempFile('new.yaml', `${migrated.stdout}attestors: [projects/p/attestors/qa]\n`);
    const { stdout } = await runBootgate(['config', '--json', '--config', file]);
    expect(JSON.parse(stdout)).toMatchObject({
      image: IMAGE,
      container: { network: 'host', volumes: [{ hostPath: '/srv', mountPath: '/v' }] },
    });
  });

  it('prints nothing for a bad declaration, and names the line', async () => {
    const file = tempFile('old.yaml', 'spec:\n  containers: [{image: a}]\n  restartPolicy: Often\n');
    expect(await runBootgate(['migrate', file])).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('old.yaml, line 3'),
    });
  });
});
