import { expect, test } from 'vitest';
import { runCommand } from '../../../agent/vm/host/command.ts';

test('no shell reads the arguments, and messages are in English', async () => {
  expect(await runCommand('printf', ['%s|', '$(id) *', ''])).toEqual({ code: 0, stdout: '$(id) *||' });
  expect((await runCommand('printenv', ['LC_ALL'])).stdout).toBe('C\n');
});

test('an accepted status is an answer', async () => {
  expect(await runCommand('sh', ['-c', 'echo no; exit 2'], { accept: [0, 2] })).toEqual({ code: 2, stdout: 'no\n' });
});

test.each([
  ['sh', ['-c', 'printf "a\\nb" >&2; exit 3'], {}, 'failed with status 3: "a\\nb".'],
  ['sh', ['-c', 'kill -9 $$'], {}, 'failed with status SIGKILL'],
  ['bootgate-absent', ['x'], {}, '"bootgate-absent" is not installed.'],
  ['sh', ['-c', 'trap "" TERM; exec sleep 600'], { timeoutMs: 300 }, 'did not finish in time.'],
])('%s %j fails with its cause', async (program, args, options, cause) => {
  await expect(runCommand(program, args, options)).rejects.toMatchObject({
    reason: 'command-failed',
    message: expect.stringContaining(cause),
  });
});
