import { setTimeout as sleep } from 'node:timers/promises';
import type { RunResult } from '../../support/run.ts';

/** The trimmed output of a command that must succeed. */
export function outputOf({ code, stdout, stderr }: RunResult, command: string): string {
  if (code !== 0) throw new Error(`\`${command}\` exited with status ${code}:\n${stdout}${stderr}`);
  return stdout.trim();
}

/** Asks until the answer is truthy, and returns it. An error counts as "not yet". */
export async function waitFor<T>(
  what: string,
  probe: () => T | Promise<T>,
  timeoutMs = 120_000,
): Promise<NonNullable<T>> {
  const deadline = Date.now() + timeoutMs;
  let cause: unknown;
  while (Date.now() < deadline) {
    try {
      const answer = await probe();
      if (answer) return answer;
    } catch (error) {
      cause = error;
    }
    await sleep(300);
  }
  throw new Error(`Gave up waiting for ${what}`, { cause });
}
