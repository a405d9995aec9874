import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HOST } from '../../../agent/base/limits.ts';
import { stateSchema } from '../../../agent/vm/gate/release-history.ts';
import { StateFile } from '../../../agent/vm/host/state-file.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';

const VALUE = { version: 1, pulled: [], provenContainer: 'c' };

function open(path) {
  const events = [];
  return { events, file: new StateFile(path, stateSchema, (event) => events.push(event)) };
}

test('a value outlives the agent until it is cleared', () => {
  const path = join(tempFolder(), 'state.json');
  const { file, events } = open(path);
  expect(file.get()).toBeUndefined();
  file.set(VALUE);
  expect(open(path).file.get()).toEqual(VALUE);
  file.set(undefined);
  expect([existsSync(path), events]).toEqual([false, []]);
});

test.each([
  ['empty', ''],
  ['cut short', '{"version":1,"pul'],
  ['zeroed', '\0'.repeat(64)],
  ['from a later release', '{"version":2,"pulled":[]}'],
  ['naming a tag', '{"version":1,"pulled":["app:latest"]}'],
])('a file that is %s is reported and set aside whole', (_name, content) => {
  const path = tempFile('state.json', content);
  const { file, events } = open(path);
  const kept = readdirSync(dirname(path)).map((name) => join(dirname(path), name));
  expect(file.get()).toBeUndefined();
  expect(kept.map((each) => readFileSync(each, 'utf8'))).toEqual([content]);
  expect(events).toEqual([
    { event: 'state.corrupt', level: 'error', message: expect.stringContaining(`kept as ${kept[0]}`) },
  ]);
});

test.skipIf(!existsSync('/dev/full'))(
  'a full disk is reported once, and the latest value is saved when there is room',
  () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const path = join(tempFolder(), 'state.json');
    const { file, events } = open(path);
    for (const provenContainer of ['older', 'c']) {
      symlinkSync('/dev/full', `${path}.draft`);
      file.set({ ...VALUE, provenContainer });
    }
    expect([file.get(), existsSync(path)]).toEqual([VALUE, false]);
    expect(events).toMatchObject([{ event: 'state.unsaved', message: expect.stringContaining('the disk is full') }]);
    vi.advanceTimersByTime(HOST.stateRetryMs);
    expect(open(path).file.get()).toEqual(VALUE);
  },
);

test.skipIf(!existsSync('/dev/full'))('what must be current is removed when its successor cannot be saved', () => {
  const path = join(tempFolder(), 'served.json');
  const file = new StateFile(path, stateSchema, () => undefined, { mustBeCurrent: true });
  file.set(VALUE);
  symlinkSync('/dev/full', `${path}.draft`);
  file.set({ ...VALUE, provenContainer: 'newer' });
  expect([file.get()?.provenContainer, open(path).file.get()]).toEqual(['newer', undefined]);
  file.set(undefined);
});
