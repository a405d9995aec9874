import { expect, it } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { withStoredAnswers } from '../../../agent/vm/gate/stored-evidence.ts';

it("bridges a registry's outage with a scan that was stored without the image's index", async () => {
  const down = { platformImages: () => Promise.reject(new Failure('unavailable', 'Down.')) };
  const scan = { '["scan",{"digest":"a","project":"p"}]': { scans: [{ state: 'finished' }], items: [] } };
  expect(await withStoredAnswers(down, scan).platformImages({})).toEqual([]);
  await expect(withStoredAnswers(down, {}).platformImages({})).rejects.toThrow('Down.');
});
