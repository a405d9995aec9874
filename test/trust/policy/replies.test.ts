/** A reply that is empty, cut or of an unknown shape neither admits nor denies. */
import { describe, expect, it } from 'vitest';
import { finding, scanState } from '../../support/evidence.ts';
import { attest, createAttestor, IMAGE, REPOSITORY } from '../../support/index.ts';
import { bench, platform, scanned } from './bench.ts';

const BAD_REPLY = 'undecided: bad-reply';
const scanPolicy = platform(scanned());

describe('a platform policy from the API', () => {
  const name = 'projects/demo-project/platforms/gke/policies/vms';
  async function served(reply: object) {
    const { sandbox, gist } = await bench();
    await sandbox.addFault({ path: '/policies/vms', body: JSON.stringify({ name, ...reply }) });
    return gist({ policy: name });
  }

  it.each([
    {},
    { etag: 'a', updateTime: '2025-01-01T00:00:00Z' },
    { gkePolicy: null },
    { gkePolicy: {} },
    { gkePolicy: { checkSets: [] } },
    { gkePolicy: { checkSets: null } },
    { gkePolicy: { checkSets: {} } },
    { gkePolicy: { checkSets: [{ checks: null }] } },
    { gkePolicy: { checkSets: [{ checks: [{}] }] } },
    { gkePolicy: { imageAllowlist: { allowPattern: ['gcr.io/other/*'] } } },
    { cloudRunPolicy: {} },
  ])('with only %j admits nothing', async (reply) => {
    expect(await served(reply)).toBe('undecided: unsupported-policy');
  });

  it.each([
    [{ checkSets: [{ displayName: 'Allow all' }] }, 'admitted: always-allow'],
    [{ imageAllowlist: { allowPattern: [REPOSITORY] } }, 'admitted: exempt'],
  ])('admits what %j says to', async (gkePolicy, expected) => {
    expect(await served({ gkePolicy })).toBe(expected);
  });
});

it.each([[{ keys: [{ id: 'a' }] }], [{ publicKeys: [{}] }], [{ publicKeys: [{ id: 'a', newKindOfKey: {} }, 7] }]])(
  'an attestor with %j has not lost its keys',
  async (keys) => {
    const { sandbox, gist } = await bench();
    const qa = await createAttestor(sandbox, 'qa');
    await attest(sandbox, qa, IMAGE);
    const body = JSON.stringify({ name: qa.name, userOwnedGrafeasNote: { noteReference: qa.note, ...keys } });
    await sandbox.addFault({ path: '/attestors/', body });
    expect(await gist({ attestors: [qa.name] })).toBe(BAD_REPLY);
  },
);

describe.each([
  [{ status: 'ok' }, BAD_REPLY],
  [{ items: [{ kind: 'VULNERABILITY' }] }, BAD_REPLY],
  [{ error: { code: 500 }, requestId: 'a' }, BAD_REPLY],
  [{ occurrences: null }, BAD_REPLY],
  [{ occurrences: [], message: 'The database is down.' }, BAD_REPLY],
  [{ occurrences: [null] }, BAD_REPLY],
  [{ occurrences: [{}] }, BAD_REPLY],
  [{ occurrences: [{ resource: { uri: IMAGE } }] }, BAD_REPLY],
  [{ occurrences: [{ resourceUri: 'other' }], next_page_token: 'more' }, BAD_REPLY],
  [{ unreachable: ['projects/demo-project/locations/us-east1'] }, 'undecided: unavailable'],
])('the page %j', (page, expected) => {
  it('is neither a clean scan nor a withdrawal', async () => {
    const { sandbox, gist } = await bench();
    const qa = await createAttestor(sandbox, 'qa');
    await sandbox.addOccurrence(scanState());
    await sandbox.addFault({ path: '/occurrences', after: 1, body: JSON.stringify(page) });
    expect([await gist({ policy: scanPolicy }), await gist({ attestors: [qa.name] })]).toEqual([expected, expected]);
  });
});

it('finds a signature beside a new field and an unreadable occurrence', async () => {
  const { sandbox, gist } = await bench();
  const qa = await createAttestor(sandbox, 'qa');
  const body = JSON.stringify({ occurrences: [null, await attest(sandbox, qa, IMAGE)], totalSize: 2 });
  await sandbox.addFault({ path: '/occurrences', body });
  expect(await gist({ attestors: [qa.name] })).toBe('admitted: attested');
});

const LOW = { effectiveSeverity: 'LOW' };

it.each([
  [{ vulnerability: undefined }, BAD_REPLY],
  [{ vulnerability: 'CRITICAL' }, BAD_REPLY],
  [{ vulnerability: { effectiveSeverity: 5 } }, BAD_REPLY],
  [{ vulnerability: { effectiveSeverity: 'SEVERE', packageIssue: [LOW] } }, BAD_REPLY],
  [{ vulnerability: { packageIssue: [LOW, { effectiveSeverity: 'SEVERE' }] } }, BAD_REPLY],
  [{ vulnerability: { effectiveSeverity: 'HIGH', fixAvailable: 'true' } }, BAD_REPLY],
  [{ vulnerability: { effectiveSeverity: 'HIGH', packageIssue: { fixAvailable: true } } }, BAD_REPLY],
  [{ noteName: undefined }, BAD_REPLY],
  [{ kind: undefined, vulnerability: undefined }, BAD_REPLY],
  [{ kind: undefined, vulnerability: { effectiveSeverity: 'CRITICAL' } }, 'denied: vulnerable'],
  [{ kind: 1, vulnerability: { effectiveSeverity: 'CRITICAL' } }, 'denied: vulnerable'],
  [{ vulnerability: { effectiveSeverity: 'SEVERITY_UNSPECIFIED' } }, 'denied: vulnerable'],
])('a finding with %o is %s', async (change, expected) => {
  const { sandbox, gist } = await bench();
  await sandbox.addOccurrence(scanState());
  const body = JSON.stringify({ occurrences: [{ ...finding('CVE-1', LOW), ...change }] });
  await sandbox.addFault({ path: '/occurrences', after: 1, body });
  expect(await gist({ policy: scanPolicy })).toBe(expected);
});

it.each([
  { discovery: undefined },
  { discovery: {} },
  { discovery: { analysisStatus: 'RESCANNING' } },
  { discovery: { analysisStatus: 'FINISHED_SUCCESS', archiveTime: { seconds: 1 } } },
  { noteName: undefined },
])('a scan with %o is undecided, even beside a finished one', async (change) => {
  const { sandbox, gist } = await bench();
  await sandbox.addOccurrence({ ...scanState(), ...change });
  expect(await gist({ policy: scanPolicy })).toBe(BAD_REPLY);
  await sandbox.addOccurrence(scanState());
  expect(await gist({ policy: scanPolicy })).toBe(BAD_REPLY);
});
