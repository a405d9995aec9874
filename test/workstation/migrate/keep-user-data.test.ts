import { expect, it } from 'vitest';
import { keepUserData } from '../../../agent/workstation/migrate/keep-user-data.ts';
import { tempFile } from '../../support/fixtures.ts';
import { runBootgate } from '../../support/index.ts';

const own = (version) => `#cloud-config\nruncmd: [[systemctl, start, bootgate-install.service]] # ${version}\n`;
const keep = (existing, version = 1) => keepUserData(existing, 'old', own(version));

it('adds nothing for a VM that has no user-data', () => expect(keep('\n')).toBe(own(1)));

it.each([
  '#cloud-config\nruncmd: [date]\n',
  '#!/bin/sh\necho é',
  'MIME-Version: 1.0\nContent-Type: text/cloud-config\n\na: b\n',
])('replaces only the release when it is given its own result for %j', (existing) =>
  expect(keep(`${keep(existing)}\n`, 2)).toBe(keep(existing, 2)),
);

it.each([
  ['installs bootgate already', own(1)],
  ['decode it first', Buffer.from('#cloud-config\n').toString('base64')],
])('refuses with "%s"', (words, existing) => expect(() => keep(existing)).toThrow(words));

it('is what cloud-init --keep prints', { timeout: 60_000 }, async () => {
  const existing = '#cloud-config\nruncmd: [date]\n';
  const release = ['--release', 'gs://bucket/a.tar.gz', '--sha256', 'a'.repeat(64)];
  const { stdout } = await runBootgate(['cloud-init', ...release, '--keep', tempFile('old', existing)]);
  expect(stdout).toContain(existing);
  expect(stdout).toMatch(/Merge-Type: list\(append\)[^]*bootgate-install\.service/);
});
