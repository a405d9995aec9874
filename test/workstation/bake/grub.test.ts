import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { tempFile } from '../../support/fixtures.ts';
import { run } from '../../support/index.ts';
import { kernelLines, seal, STOCK_GRUB } from './cos.ts';

const inImages = (path: string) => fileURLToPath(new URL(`../../../images/${path}`, import.meta.url));
const ARGUMENTS = ['kernel-arguments', 'kernel-arguments-without-ssh']
  .map((name) => readFileSync(inImages(name), 'utf8'))
  .join('');

const edit = (input: string, ...call: string[]) =>
  run(['bash', '-euc', '. "$0"; "$@"', inImages('builder/grub.sh'), ...call], { input });
const add = (grub: string, more = '') => edit(grub, 'add_arguments', tempFile('arguments', ARGUMENTS + more));
const repair = (grub: string) => edit(grub, 'repair_sealed_lines');

test('every entry gets every argument whole, and keeps its own', async () => {
  const wanted = ARGUMENTS.split('\n').filter((line) => /^[^#]/.test(line));
  const { stdout } = await add(STOCK_GRUB);
  expect(kernelLines(stdout)).toEqual(kernelLines(STOCK_GRUB).map((own) => [...wanted, ...own]));
  expect(stdout.replace(/^ +linux .*$/gm, '')).toBe(STOCK_GRUB.replace(/^ +linux .*$/gm, ''));
});

test.for([true, false])('after a seal (mangled: %s), the partition is under dm-verity and mounted', async (mangled) => {
  const { code, stdout } = await repair(seal((await add(STOCK_GRUB)).stdout, { mangled }));
  expect(code).toBe(0);
  const [, verified] = kernelLines(stdout);
  expect(verified!.at(-1)).toMatch(/^dm-mod\.create=vroot,[^;]+;oemroot,,,ro,[^;]+$/);
  expect(verified).toContain('systemd.mask=update-engine.service');
  expect(stdout).not.toContain('usr-share-oem.mount');
});

const sealedGrub = async () => seal((await add(STOCK_GRUB)).stdout, { mangled: false });

test.for([',oemroot', ', oemroot'])('%j is repaired in a table whose name is intact', async (slip) => {
  const sealed = await sealedGrub();
  expect(await repair(sealed.replaceAll(';oemroot', slip))).toEqual(await repair(sealed));
});

test.for([
  ['follows no separator', ';oemroot', ' oemroot'],
  ['has the older form', ';oemroot,,,ro,', ',oemroot none ro 1, '],
  ['is outside the table', ';oemroot', '" x=";oemroot'],
  ['is not verified', /(oemroot\S+ \d+) verity/g, '$1 linear'],
  ['is in a table without quotes', /create="(.*)"/g, 'create=$1'],
  ['is in a table that the kernel does not know', 'dm-mod.create', 'dm-mod.2reate'],
] as const)('refuses an oemroot that %s', async ([, good, bad]) => {
  const result = await repair((await sealedGrub()).replaceAll(good, bad));
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('The kernel would not read oemroot') });
});

test('the last argument counts without a line break after it', async () => {
  expect(kernelLines((await add(STOCK_GRUB, 'last')).stdout)[0]).toContain('last');
});

test('the older dm= table keeps its comma', async () => {
  const line = 'linux /vmlinuz.A bootgate.sealed dm="2 vroot none ro 1,0 8 verity,oemroot none ro 1, 0 8 verity"\n';
  expect(await repair(line)).toMatchObject({ code: 0, stdout: line });
});

test('a line may reach 2047 characters, and no more', async () => {
  const lineOf = (length: number) => {
    const start = '/vmlinuz.A bootgate.sealed dm-mod.create="vroot;oemroot,,,ro,0 8 verity 0" x=';
    return `  linux ${start.padEnd(length - 'BOOT_IMAGE='.length, 'x')}\n`;
  };
  expect((await repair(lineOf(2047))).code).toBe(0);
  expect(await repair(lineOf(2048))).toMatchObject({ code: 1, stderr: expect.stringContaining('has 2048 characters') });
});

test.for([
  ['a file without kernel lines', () => add('set timeout=0\n'), 'has no kernel line'],
  ['a second baking', async () => add((await add(STOCK_GRUB)).stdout), 'already baked'],
  ['a partition that was not sealed', async () => repair((await add(STOCK_GRUB)).stdout), 'not under dm-verity'],
  ['a seal without provisioning', () => repair(seal(STOCK_GRUB)), 'lacks the arguments'],
  [
    'an image without dm-verity',
    () => repair('linux /vmlinuz bootgate.sealed ro\n'),
    'No kernel line boots from dm-verity',
  ],
] as const)('refuses %s', async ([, attempt, message]) => {
  expect(await attempt()).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
