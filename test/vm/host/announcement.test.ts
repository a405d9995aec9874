import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Announcement } from '../../../agent/vm/host/announcement.ts';
import { tempFolder } from '../../support/fixtures.ts';

test('an announcement names one body, without holding it, until its request has ended', async () => {
  const folder = tempFolder();
  const announcement = new Announcement(folder);
  const body = '{"key":"secret"}';
  const request = announcement.during(JSON.parse(body), async () => {
    expect(readFileSync(join(folder, 'creating'), 'utf8')).not.toContain('secret');
    expect([body, `${body} `].map((each) => announcement.isOf(Buffer.from(each)))).toEqual([true, false]);
    throw new Error('refused');
  });
  await expect(request).rejects.toThrow('refused');
  expect(announcement.isOf(Buffer.from(body))).toBe(false);
});
