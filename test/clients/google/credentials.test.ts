import { dirname } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { fetchAttestor } from '../../../agent/clients/google/attestors.ts';
import { connectGoogle } from '../../../agent/connect/clients.ts';
import { jsonReply } from '../../sandbox/http.ts';
import { startListener } from '../../sandbox/listener.ts';
import { connect } from '../../support/connect.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';

async function setUp() {
  const { sandbox, qa } = await connect();
  const token = await sandbox.operatorToken();
  const expireTime = new Date(Date.now() + 3_600_000).toISOString();
  const issuer = await startListener(() =>
    jsonReply({ access_token: token, expires_in: 3600, accessToken: token, expireTime }),
  );
  const warn = vi.spyOn(console, 'warn');
  onTestFinished(() => (warn.mockRestore(), issuer.close()));
  for (const name of ['GOOGLE_APPLICATION_CREDENTIALS', 'GOOGLE_CLOUD_QUOTA_PROJECT']) vi.stubEnv(name, '');
  vi.stubEnv('CLOUDSDK_CONFIG', tempFolder());
  vi.stubEnv('NO_PROXY', '127.0.0.1');

  const federated = {
    type: 'external_account',
    audience: 'bootgate',
    subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    token_url: issuer.url,
    credential_source: { file: tempFile('token', 'token') },
    quota_project_id: 'from-file',
  };
  const impersonated = {
    type: 'impersonated_service_account',
    service_account_impersonation_url: `${issuer.url}/v1/projects/-/serviceAccounts/a@b:generateAccessToken`,
    source_credentials: federated,
    quota_project_id: 'from-file',
  };
  const ways = {
    'the VM': () => undefined,
    'a named file': () => vi.stubEnv('GOOGLE_APPLICATION_CREDENTIALS', tempFile('credentials.json', federated)),
    impersonation: () => vi.stubEnv('GOOGLE_APPLICATION_CREDENTIALS', tempFile('credentials.json', impersonated)),
    "gcloud's login": () =>
      vi.stubEnv('CLOUDSDK_CONFIG', dirname(tempFile('application_default_credentials.json', federated))),
  };
  async function billedProject() {
    await fetchAttestor(connectGoogle(sandbox.endpoints), qa.name);
    return (await sandbox.requests('/attestors/')).at(-1)!.headers['x-goog-user-project'];
  }
  return { sandbox, warn, ways, billedProject };
}

describe.each(['the VM', 'a named file', 'impersonation', "gcloud's login"] as const)('with %s', (way) => {
  it('bills GOOGLE_CLOUD_QUOTA_PROJECT, ahead of what the credentials name', async () => {
    const { ways, billedProject } = await setUp();
    ways[way]();
    expect(await billedProject()).toBe(way === 'the VM' ? undefined : 'from-file');
    vi.stubEnv('GOOGLE_CLOUD_QUOTA_PROJECT', 'example.com:billed');
    expect(await billedProject()).toBe('example.com:billed');
  });

  it('prints no warning', async () => {
    const { sandbox, warn, ways, billedProject } = await setUp();
    ways[way]();
    await billedProject();
    expect(warn.mock.calls).toEqual([]);
    expect(await sandbox.requests('/computeMetadata/')).toHaveLength(way === 'the VM' ? 1 : 0);
  });
});

it.each([
  ['GOOGLE_CLOUD_QUOTA_PROJECT', 'a\r\nx-other: b'],
  ['GOOGLE_APPLICATION_CREDENTIALS', '/nonexistent/credentials.json'],
])('names %s when it is wrong, and does not go on without it', async (name, value) => {
  const { sandbox, billedProject } = await setUp();
  vi.stubEnv(name, value);
  await expect(billedProject()).rejects.toMatchObject({
    reason: 'no-credentials',
    remedy: expect.stringContaining(name),
  });
  expect(await sandbox.requests('/attestors/')).toEqual([]);
});
