import { chmodSync, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { systemClock } from '../../../agent/base/system-clock.ts';
import { setRegistered } from '../../../agent/vm/guard/registration.ts';
import { SharedFiles } from '../../../agent/vm/guard/shared-files.ts';
import { GuardSwitch } from '../../../agent/vm/guard/switch.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';

const read = (path: string) => JSON.parse(readFileSync(path, 'utf8'));

describe('daemon.json', () => {
  it('keeps its other settings, plugins and mode', () => {
    const original = { 'log-opts': { tag: 'x' }, 'authorization-plugins': ['opa'], mtu: 1460 };
    const path = tempFile('daemon.json', original);
    chmodSync(path, 0o640);
    setRegistered(path, true);
    setRegistered(path, true);
    expect(read(path)).toEqual({ ...original, 'authorization-plugins': ['opa', 'bootgate'] });
    setRegistered(path, false);
    expect([read(path), statSync(path).mode & 0o777]).toEqual([original, 0o640]);
  });

  it('is created only to add the guard', () => {
    const path = join(tempFolder(), 'docker/daemon.json');
    setRegistered(path, false);
    expect(existsSync(path)).toBe(false);
    setRegistered(path, true);
    expect(read(path)).toEqual({ 'authorization-plugins': ['bootgate'] });
  });

  it.each(['{"mtu": 1460,}', '[]', '{"authorization-plugins": "opa"}'])('is left alone when it is %s', (text) => {
    const path = tempFile('daemon.json', text);
    expect(() => setRegistered(path, true)).toThrow('left as it is');
    setRegistered(path, false);
    expect(readFileSync(path, 'utf8')).toBe(text);
  });
});

describe('the switch', () => {
  function start(folder: string, attach = async () => {}) {
    const said: string[] = [];
    const attachment = { attach: vi.fn(attach), detach: vi.fn(async () => {}) };
    const guard = new GuardSwitch({
      attachment,
      sharedFiles: new SharedFiles(folder),
      stateFolder: folder,
      configFile: '/etc/bootgate.yaml',
      clock: { ...systemClock, sleep: (_ms, ...signals) => systemClock.sleep(1, ...signals) },
      log: ({ event }) => said.push(event),
    });
    const stop = new AbortController();
    const running = guard.run(stop.signal);
    const end = () => (stop.abort(), running);
    onTestFinished(end);
    const hears = (...events: string[]) => vi.waitFor(() => expect(said).toEqual(events), 30_000);
    return { guard, attachment, hears, end };
  }

  it('is remembered by the next agent, until it is turned off', async () => {
    const folder = tempFolder();
    const first = start(folder);
    first.guard.set(true, 'json');
    await first.hears('guard.on');
    expect(new SharedFiles(folder).readSettings()).toEqual({ configFile: '/etc/bootgate.yaml', logFormat: 'json' });
    await first.end();

    const second = start(folder);
    await second.hears('guard.on');
    second.guard.set(false);
    await second.hears('guard.on', 'guard.off');
    await second.end();

    const third = start(folder);
    await third.end();
    expect([third.attachment.attach.mock.calls, third.attachment.detach.mock.calls]).toEqual([[], []]);
  });

  it('tells the guard of auditLog when it changes, and the next agent leaves that until it knows better', async () => {
    const folder = tempFolder();
    const told = () => new SharedFiles(folder).readSettings().audit;
    const audit = { auditLog: true, endpoints: { logging: 'https://logging.test/' } };
    const first = start(folder);
    first.guard.set(true, 'text', { ...audit, auditLog: false });
    await first.hears('guard.on');
    first.guard.set(true, 'text', audit);
    await vi.waitFor(() => expect(told()).toEqual(audit));
    await first.end();

    await start(folder).hears('guard.on');
    expect(told()).toEqual(audit);
  });

  it('tries again after a failure, which it reports once', async () => {
    let failures = 3;
    const { guard, hears, end } = start(tempFolder(), async () => {
      if (failures-- > 0) throw new Error('dockerd is down');
    });
    guard.set(true);
    await hears('guard.failed', 'guard.on');
    await end();
  });

  it('undoes an attempt that failed halfway', async () => {
    const { guard, hears, end } = start(tempFolder(), () => Promise.reject(new Error('dockerd is down')));
    guard.set(true);
    await hears('guard.failed');
    guard.set(false);
    await hears('guard.failed', 'guard.off');
    await end();
  });
});
