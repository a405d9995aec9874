import { fileURLToPath } from 'node:url';
import { expect, type TestContext } from 'vitest';
import { tempFolder } from '../../support/fixtures.ts';
import { gcloudSandbox } from '../../support/gcloud.ts';
import { run } from '../../support/index.ts';
import type { Write } from './gcloud-recorder.ts';

const RECORDER = fileURLToPath(new URL('gcloud-recorder.ts', import.meta.url));

/** Runs printed commands with the real gcloud, in a namespace with nothing but loopback, and returns what it sent. */
export async function sentByGcloud(context: TestContext, script: string) {
  const { launcher } = await gcloudSandbox(context);
  const { CLOUDSDK_PYTHON } = process.env;
  const env = { HOME: tempFolder(), ...(CLOUDSDK_PYTHON && { CLOUDSDK_PYTHON }) };
  const { code, stdout, stderr } = await run([process.execPath, RECORDER, script], { launcher, env });
  expect(code, stderr).toBe(0);
  return (JSON.parse(stdout) as Write[]).map(({ path, body }) => ({ path, body: Buffer.from(body, 'base64') }));
}
