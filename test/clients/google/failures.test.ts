import { expect, it } from 'vitest';
import { connect } from '../../support/connect.ts';

it.each([
  [{ reason: 'ACCESS_TOKEN_SCOPE_INSUFFICIENT' }, 'missing-scope', '--scopes=cloud-platform'],
  [{ reason: 'SERVICE_DISABLED' }, 'api-disabled', 'gcloud services enable binaryauthorization.googleapis.com'],
  [{ reason: 'IAM_PERMISSION_DENIED' }, 'permission-denied', 'roles/binaryauthorization.attestorsViewer'],
  [{ status: 401 }, 'unauthenticated', 'service account'],
  [{ status: 404 }, 'not-found', 'projects/demo-project/attestors/qa'],
  [{ status: 429 }, 'rate-limited', 'quota'],
  [{ status: 200, html: true }, 'bad-reply', 'endpoints.binaryAuthorization'],
  [{ body: '{}' }, 'bad-reply', 'endpoints.binaryAuthorization'],
] as const)('names the remedy when an attestor answers %o', async (fault, reason, remedy) => {
  const { sandbox, readAttestor } = await connect();
  await sandbox.addFault({ path: '/attestors/', ...fault });
  await expect(readAttestor()).rejects.toMatchObject({ reason, remedy: expect.stringContaining(remedy) });
});

it.each([
  ['ACCESS_TOKEN_SCOPE_INSUFFICIENT', 'missing-scope', '--scopes=cloud-platform'],
  ['SERVICE_DISABLED', 'api-disabled', 'gcloud services enable containeranalysis.googleapis.com'],
  ['IAM_PERMISSION_DENIED', 'permission-denied', 'roles/containeranalysis.notes.occurrences.viewer on projects/'],
] as const)('names the remedy when a listing answers %s', async (refusal, reason, remedy) => {
  const { sandbox, listSignatures } = await connect();
  await sandbox.addFault({ path: '/occurrences', reason: refusal });
  expect((await listSignatures()).incomplete).toMatchObject({ reason, remedy: expect.stringContaining(remedy) });
});

it('says so when the VM has no service account', async () => {
  const { sandbox, readAttestor } = await connect();
  await sandbox.addFault({ path: '/token', status: 404 });
  const remedy = expect.stringContaining('set-service-account');
  await expect(readAttestor()).rejects.toMatchObject({ reason: 'no-credentials', remedy });
});

it("keeps a server's words short and on one line", async () => {
  const { sandbox, readAttestor } = await connect();
  const body = JSON.stringify({ error: { message: `no\nADMITTED\u001b[0m${'x'.repeat(10_000)}` } });
  await sandbox.addFault({ path: '/attestors/', status: 400, body });
  await expect(readAttestor()).rejects.toThrow(/^[ -~]{1,500}$/);
});
