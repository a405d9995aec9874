// On a real pseudo-terminal, which util-linux's script provides.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect, it, vi, type TestContext } from 'vitest';
import { skipLoudly, tempFile } from '../../support/fixtures.ts';
import { attest as plant, IMAGE } from '../../support/index.ts';
import { desk, until } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });

const MAIN = fileURLToPath(new URL('../../../agent/main.ts', import.meta.url));
const PASSPHRASE = 'open sésame';

/** Types each answer once its question shows. The terminal's modes afterwards are part of the screen. */
async function converse(context: TestContext, world, flags: string[], question: string, answers: string[]) {
  if (!String(spawnSync('script', ['--version']).stdout).includes('util-linux'))
    skipLoudly(context, "util-linux's script is not installed.");
  const words = [process.execPath, MAIN, ...world.argsFor(flags)].map((word) => `'${word.replaceAll("'", `'\\''`)}'`);
  const command = `${words.join(' ')}; status=$?; stty -a; exit $status`;
  const env = { PATH: process.env.PATH, HOME: '/nonexistent', SHELL: '/bin/sh', ...world.sandbox.env };
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], {
    env,
    signal: context.signal,
  });
  const closed = once(child, 'close');
  let screen = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (screen += text));
  for (const [index, answer] of answers.entries()) {
    await until(() => screen.split(question).length > index + 1 || child.exitCode !== null);
    child.stdin.write(answer);
  }
  await closed;
  expect(screen).toMatch(/\sicanon\s.*\secho\s/s);
  return { code: child.exitCode, screen };
}

it.for([
  ['a second try, with a slip erased', ['open barley\r', `${PASSPHRASE}x\x7f\r`], 0, 'Signed'],
  ['three wrong tries', ['barley\r', 'barley\r', '\r'], 2, 'was not opened'],
  ['Ctrl-D', ['\x04'], 2, 'was not opened'],
  ['Ctrl-C', ['barley\x03'], 130, 'Passphrase'],
] as const)(
  'the passphrase prompt shows nothing and restores the terminal after %s',
  async ([_story, answers, status, text], context) => {
    const world = await desk();
    const locked = world.signer.privateKey.export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-256-cbc',
      passphrase: PASSPHRASE,
    });
    const { code, screen } = await converse(context, world, ['--key', tempFile('key.pem', locked)], 'Passphrase for', [
      ...answers,
    ]);
    expect({ code, screen }).toEqual({ code: status, screen: expect.stringContaining(text) });
    expect(screen).not.toMatch(/barley|sésame/);
    expect(await world.stored()).toHaveLength(status === 0 ? 1 : 0);
  },
);

it.for([
  ['y\r', 0, 0],
  ['\r', 1, 1],
  ['\x04', 1, 1],
] as const)(
  '--revoke shows what it would delete, and takes %j for an answer',
  async ([answer, status, left], context) => {
    const world = await desk();
    const { name } = await plant(world.sandbox, world.qa, IMAGE);
    const { code, screen } = await converse(context, world, ['--revoke'], '[y/N]', [answer]);
    expect(screen.split('[y/N]')[0]).toContain(`"${name}" ("${world.signer.id}")`);
    expect([code, (await world.stored()).length]).toEqual([status, left]);
  },
);
