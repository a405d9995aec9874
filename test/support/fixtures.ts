// Things that last for one vitest test. Call these inside the test, or in beforeEach.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, type TestContext } from 'vitest';
import { startSandbox, type Sandbox, type SandboxOptions } from '../sandbox/index.ts';
import { isInstalled } from './run.ts';

export function tempFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Writes a file and returns its path. Anything but text and bytes is written as JSON. */
export function tempFile(name: string, content: string | Uint8Array | object): string {
  const path = join(tempFolder(), name);
  writeFileSync(path, typeof content === 'string' || content instanceof Uint8Array ? content : JSON.stringify(content));
  return path;
}

export async function testSandbox(options?: SandboxOptions): Promise<Sandbox> {
  const sandbox = await startSandbox(options);
  onTestFinished(() => sandbox.close());
  return sandbox;
}

/** Skips the test where the program is missing, but never in CI. */
export function needsProgram(context: TestContext, program: string): void {
  if (isInstalled(program)) return;
  if (process.env.CI === 'true') throw new Error(`CI must have ${program}.`);
  skipLoudly(context, `${program} is not installed.`);
}

export function skipLoudly(context: Pick<TestContext, 'task' | 'skip'>, why: string): never {
  process.stderr.write(`\nSKIPPED "${context.task.name}": ${why}\n`);
  return context.skip(why);
}
