import { expect, it, onTestFinished, vi } from 'vitest';
import { connect } from '../../support/connect.ts';

const MAX_AGE_MS = 300_000;
const path = '/attestors/';

/** Reads the attestor once, on a clock that moves only when `age` is called. */
async function cached() {
  const connection = await connect({ keyMaxAgeMs: MAX_AGE_MS });
  vi.useFakeTimers({ toFake: ['performance', 'Date'] });
  onTestFinished(() => void vi.useRealTimers());
  await connection.readAttestor();
  return { ...connection, age: (ms: number) => vi.advanceTimersByTime(ms) };
}

it('reads an attestor again only when it is old, or on request', async () => {
  const { sandbox, source, readAttestor, age } = await cached();
  age(MAX_AGE_MS / 2);
  await readAttestor();
  expect(await sandbox.requests(path)).toHaveLength(1);
  age(MAX_AGE_MS / 2);
  await readAttestor();
  expect(await sandbox.requests(path)).toHaveLength(2);
  source.refresh();
  await readAttestor();
  expect(await sandbox.requests(path)).toHaveLength(3);
});

it('bridges an outage up to the stated age, and no longer', async () => {
  const { sandbox, qa, source, readAttestor, age } = await cached();
  await sandbox.addFault({ path, status: 503 });
  source.refresh();
  age(MAX_AGE_MS - 1);
  expect((await readAttestor()).note).toBe(qa.note);
  age(1);
  await expect(readAttestor()).rejects.toMatchObject({ reason: 'unavailable' });
});

it('forgets a deleted attestor, so that a later outage cannot bring it back', async () => {
  const { sandbox, qa, source, readAttestor } = await cached();
  await sandbox.deleteAttestor(qa.name);
  source.refresh();
  await expect(readAttestor()).rejects.toMatchObject({ reason: 'not-found' });
  await sandbox.addFault({ path, status: 503 });
  await expect(readAttestor()).rejects.toMatchObject({ reason: 'unavailable' });
});

it('never keeps signatures', async () => {
  const { sandbox, listSignatures } = await cached();
  await listSignatures();
  await listSignatures();
  expect(await sandbox.requests('/occurrences')).toHaveLength(2);
});
