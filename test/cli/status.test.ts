import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { formatStatus } from '../../agent/cli/output/status.ts';
import { StatusFile } from '../../agent/vm/host/status-file.ts';
import { tempFile, tempFolder } from '../support/fixtures.ts';
import { IMAGE } from '../support/index.ts';
import { serving, waiting } from '../vm/daemon/fixtures.ts';

function published(status, changes = {}) {
  const path = join(tempFolder(), 'status.json');
  new StatusFile(path).publish(status);
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), ...changes }));
  return new StatusFile(path).read();
}

it("gives a live daemon's status whole", () => {
  expect(published(serving())).toEqual({ daemon: 'running', pid: process.pid, ...serving() });
});

it('shows both images of a rollout, each check, the last error and the next check', () => {
  const running = { ...serving().running, image: 'old@sha256:1', exits: 2, lastExitCode: 137 };
  const lastError = { at: '2030-01-01T00:00:00Z', reason: 'timeout', message: 'Slow.\n\u001b[2J' };
  const status = waiting({
    state: 'rolling-out',
    ready: true,
    running,
    lastError,
    nextCheckAt: '2030-01-01T00:00:09Z',
  });
  expect(formatStatus(published(status)).split('\n')).toEqual([
    'ROLLING-OUT: Waiting for qa.',
    'Ready:      yes',
    `Wanted:     ${IMAGE} (denied)`,
    '  [FAIL] projects/p/attestors/qa (no-attestation)',
    '         None.',
    '         To pass: Sign it.',
    'Running:    old@sha256:1 (admitted)',
    '  [pass] projects/p/attestors/qa (attested)',
    '         Signed.',
    'Container:  running, as the wanted release; exits: 2, the last with status 137',
    'Last error: 2030-01-01T00:00:00Z Slow.\\u000a\\u001b[2J (timeout)',
    'Next check: 2030-01-01T00:00:09Z',
  ]);
});

it.each([
  ['has ended', { pid: spawnSync('true').pid }],
  ['has an id that now belongs to another process', { startTicks: '1' }],
])('says that a daemon which %s is not running', (_what, changes) => {
  const status = published(serving(), changes);
  expect(status.daemon).toBe('dead');
  expect(formatStatus(status)).toMatch(/^The daemon is NOT RUNNING[^]*What it said last[^]*Running hello/);
});

it('says that no daemon has run', () => {
  const status = new StatusFile(join(tempFolder(), 'status.json')).read();
  expect([status, formatStatus(status)]).toEqual([{ daemon: 'absent' }, expect.stringContaining('has not run')]);
});

it.each(['', '{"pid": 1', '[]', '{"pid": 1}'])('reports the damaged file %j', (text) => {
  expect(() => new StatusFile(tempFile('status.json', text)).read()).toThrow('it is damaged');
});
