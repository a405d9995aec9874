// Things that last for one vitest test. Call these inside the test, or in beforeEach.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, type TestContext } from 'vitest';
import { startSandbox, type Sandbox, type SandboxOptions } from '../sandbox/index.ts';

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

export function skipLoudly(context: TestContext, why: string): never {
  process.stderr.write(`\nSKIPPED "${context.task.name}": ${why}\n`);
  return context.skip(why);
}
