import { Command } from 'commander';
import { afterEach, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { addCloudInitCommand } from '../../../agent/cli/cloud-init.ts';

const SHA256 = 'ab'.repeat(32);

afterEach(() => vi.restoreAllMocks());

async function userData(release, ...options) {
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  const program = new Command().exitOverride().configureOutput({ writeErr: () => {} });
  addCloudInitCommand(program);
  await program.parseAsync(['cloud-init', '--release', release, '--sha256', SHA256, ...options], { from: 'user' });
  return String(write.mock.lastCall[0]);
}

async function releaseLines(release, ...options) {
  const { write_files: files } = parse(await userData(release, ...options));
  return files.find(({ path }) => path === '/etc/bootgate/release').content.split('\n');
}

test('prints cloud-config that fits in one metadata value', async () => {
  const text = await userData('https://example.com/bootgate.tar.gz');
  expect(text).toMatch(/^#cloud-config\n/);
  expect(Object.keys(parse(text))).toEqual(['bootcmd', 'write_files', 'runcmd']);
  expect(Buffer.byteLength(text)).toBeLessThan(256 * 1024);
});

test.each([
  [
    'gs://bucket/a/b c#?.tar.gz',
    'https://storage.googleapis.com/storage/v1/b/bucket/o/a%2Fb%20c%23%3F.tar.gz?alt=media',
    'vm-token',
  ],
  ['https://example.com/r.tar.gz?signature=1', 'https://example.com/r.tar.gz?signature=1', 'none'],
  ['https://storage.googleapis.com/bucket/r.tar.gz', 'https://storage.googleapis.com/bucket/r.tar.gz', 'none'],
  ['https://example.com/a\nvm-token', 'https://example.com/avm-token', 'none'],
  ['http://127.0.0.1:8080/r.tar.gz', 'http://127.0.0.1:8080/r.tar.gz', 'none'],
  ['http://[::1]/r.tar.gz', 'http://[::1]/r.tar.gz', 'none'],
])('%j is fetched from %s with credentials %s', async (release, url, credentials) => {
  expect(await releaseLines(release)).toEqual([SHA256, url, credentials, '']);
});

test('--storage-endpoint moves gs://', async () => {
  const [, url] = await releaseLines('gs://bucket/r.tar.gz', '--storage-endpoint', 'http://localhost:9/');
  expect(url).toBe('http://localhost:9/storage/v1/b/bucket/o/r.tar.gz?alt=media');
});

test('an upper-case checksum is compared as sha256sum prints it', async () => {
  const [sha256] = await releaseLines('gs://bucket/r.tar.gz', '--sha256', SHA256.toUpperCase());
  expect(sha256).toBe(SHA256);
});

test('the URL appears only as data, never in a script or a unit', async () => {
  const text = await userData("https://example.com/$(marker);'%i");
  expect(text.match(/marker\)/g)).toHaveLength(1);
  expect((await releaseLines("https://example.com/$(marker);'%i"))[1]).toContain("$(marker);'%i");
});

test.each([
  [['http://example.com/r.tar.gz'], 'loopback only'],
  [['http://127.0.0.1.example.com/r.tar.gz'], 'loopback only'],
  [['release/bootgate.tar.gz'], 'Expected an https:// URL'],
  [['file:///r.tar.gz'], 'Expected an https:// URL'],
  [['https://user:secret@example.com/r.tar.gz'], 'leave the password out'],
  [['gs://bucket'], 'gs://BUCKET/OBJECT'],
  [['gs://bucket/folder/'], 'gs://BUCKET/OBJECT'],
  [['gs://bucket/a\nb'], 'gs://BUCKET/OBJECT'],
  [['gs://bucket/r', '--sha256', 'abc'], '64 hexadecimal digits'],
  [['gs://bucket/r', '--storage-endpoint', 'http://example.com'], 'loopback only'],
  [['gs://bucket/r', '--storage-endpoint', 'https://example.com/?a'], 'without a query'],
])('refuses %j', async (args, reason) => {
  await expect(userData(...args)).rejects.toThrow(reason);
});
