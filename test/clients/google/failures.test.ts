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

const saying = (message: string, reason?: string) => ({
  status: 403,
  body: JSON.stringify({ error: { code: 403, message, details: reason && [{ reason }] } }),
});
const NO_QUOTA_PROJECT = 'The binaryauthorization.googleapis.com API requires a quota project, which is not set.';

it.each([
  [{ reason: 'SECURITY_POLICY_VIOLATED' }, 'permission-denied', /service perimeter.*Ab-1_c/],
  [saying("Request is prohibited by organization's policy."), 'permission-denied', /service perimeter/],
  [{ reason: 'BILLING_DISABLED' }, 'permission-denied', /gcloud billing projects link 123456789012 /],
  [saying('This API method requires billing to be enabled.'), 'permission-denied', /billing projects link PROJECT /],
  [saying(NO_QUOTA_PROJECT, 'SERVICE_DISABLED'), 'api-disabled', /GOOGLE_CLOUD_QUOTA_PROJECT.*set-quota-project/],
  [saying(NO_QUOTA_PROJECT), 'permission-denied', /set-quota-project/],
  [{ reason: 'USER_PROJECT_DENIED' }, 'permission-denied', /serviceUsageConsumer on projects\/123456789012/],
  [{ reason: 'CONSUMER_SUSPENDED' }, 'permission-denied', /suspended/],
  [{ reason: 'CONSUMER_INVALID' }, 'permission-denied', /project.*deleted/],
  [{ reason: 'RESOURCE_USAGE_RESTRICTION_VIOLATED' }, 'permission-denied', /organization policy/],
  [{ reason: 'ORG_RESTRICTION_VIOLATION' }, 'permission-denied', /proxy/],
  [{ status: 403, html: true }, 'permission-denied', /proxy/],
] as const)('does not blame the missing role for %j', async (fault, reason, remedy) => {
  const { sandbox, readAttestor } = await connect();
  await sandbox.addFault({ path: '/attestors/', ...fault });
  const failure = await readAttestor().catch((error) => error);
  expect(failure).toMatchObject({ reason, remedy: expect.stringMatching(remedy) });
  expect(failure.remedy).not.toMatch(/attestorsViewer|services enable/);
});

it("keeps a server's words out of the commands in a remedy", async () => {
  const { sandbox, readAttestor } = await connect();
  const details = [{ reason: 'BILLING_DISABLED', metadata: { consumer: 'projects/a; reboot' } }];
  await sandbox.addFault({ path: '/attestors/', status: 403, body: JSON.stringify({ error: { details } }) });
  await expect(readAttestor()).rejects.toMatchObject({ remedy: expect.stringContaining('link PROJECT --billing') });
});
