import { expect, it, vi } from 'vitest';
import {
  attest as plant,
  createAttestor,
  DIGEST,
  digestOf,
  forge,
  IMAGE,
  occurrenceFor,
  REPOSITORY,
} from '../../support/index.ts';
import { desk } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });

const REVOKE = ['--revoke', '--yes'];

it("deletes this attestor's attestations of this image, and nothing else", async () => {
  const { sandbox, qa, attest, verify } = await desk();
  const staging = `${REPOSITORY}-staging@${DIGEST}`;
  const kept = [
    await plant(sandbox, await createAttestor(sandbox, 'build'), IMAGE),
    await plant(sandbox, qa, `${REPOSITORY}@${digestOf('other')}`),
    await plant(sandbox, qa, staging),
  ];
  const doomed = [
    await plant(sandbox, qa, `https://${REPOSITORY}:v1@${DIGEST}`, { format: 'jwt' }),
    await forge(sandbox, qa, IMAGE),
    await sandbox.addOccurrence(await occurrenceFor(qa, IMAGE), 'elsewhere'),
    // Filed under another name, but signed for this one.
    await sandbox.addOccurrence({ ...(await occurrenceFor(qa, IMAGE)), resourceUri: staging }),
  ];
  await sandbox.setPaging({ maxPageSize: 2, ignoreFilter: true });

  const preview = await attest(['--revoke', '--dry-run']);
  expect([preview.code, JSON.parse(preview.stdout)]).toEqual([0, doomed]);
  expect(await attest(REVOKE)).toEqual({
    code: 0,
    stdout: doomed.map(({ name }) => `Deleted ${name}\n`).join(''),
    stderr: expect.stringContaining(`also attested as "${staging}"`),
  });
  expect(await sandbox.occurrences()).toEqual(kept);
  expect(await verify()).toBe('denied: wrong-repository');
  expect(await attest(REVOKE)).toMatchObject({ code: 0, stdout: expect.stringContaining('nothing to revoke') });
});

it('takes no answer from a pipe', async () => {
  const { sandbox, qa, attest, stored } = await desk();
  await plant(sandbox, qa, IMAGE);
  expect(await attest(['--revoke'], { input: 'y\n' })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Add --yes'),
  });
  expect(await stored()).toHaveLength(1);
});

it('succeeds when a reply is lost, and says that --key narrows nothing', async () => {
  const { sandbox, qa, sign, stored } = await desk();
  await plant(sandbox, qa, IMAGE);
  await sandbox.addFault({ method: 'DELETE', path: '/occurrences/', connection: 'cut', times: 1 });
  expect(await sign(...REVOKE)).toMatchObject({ code: 0, stderr: expect.stringContaining('ignores --key') });
  expect(await stored()).toEqual([]);
});

it.each([
  ['one may not be deleted', { method: 'DELETE', path: '/occurrences/', status: 403, times: 1 }, 'permission-denied'],
  ['the list breaks off', { method: 'GET', path: '/occurrences', status: 403, after: 1 }, 'Attestations may remain'],
])('deletes what it can and fails when %s', async (_story, fault, cause) => {
  const { sandbox, qa, attest, stored } = await desk();
  await plant(sandbox, qa, IMAGE);
  await plant(sandbox, qa, IMAGE);
  await sandbox.setPaging({ maxPageSize: 1 });
  await sandbox.addFault(fault);
  expect(await attest(REVOKE)).toMatchObject({ code: 3, stderr: expect.stringContaining(cause) });
  expect(await stored()).toHaveLength(1);
});

it('deletes nothing but occurrences, whatever a listing calls them', async () => {
  const { sandbox, qa, attest, writes } = await desk();
  const occurrences = [{ ...(await occurrenceFor(qa, IMAGE)), name: qa.note }];
  await sandbox.addFault({ path: '/occurrences', body: JSON.stringify({ occurrences }) });
  expect(await attest(REVOKE)).toMatchObject({ code: 3, stderr: expect.stringContaining("no occurrence's name") });
  expect(await writes()).toEqual([]);
});
