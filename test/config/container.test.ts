import { expect, it } from 'vitest';
import { loadSealedFile, loadSettings } from '../../agent/config/load.ts';
import { isWithinSeal } from '../../agent/config/sealed.ts';
import { isSameRelease } from '../../agent/vm/gate/release.ts';
import { toContainerSpec } from '../../agent/vm/host/container-spec.ts';
import { overrideWarnings } from '../../agent/workstation/bake/overrides.ts';
import { tempFile } from '../support/fixtures.ts';
import { IMAGE } from '../support/index.ts';

const BASE = `image: ${IMAGE}\nattestors: [projects/p/attestors/qa]\n`;
const load = (container: string, more = '') =>
  loadSettings({ file: tempFile('config.yaml', `${BASE}${more}container: ${container}\n`) });
const release = async (container: string) => ({ image: IMAGE, container: (await load(container)).config.container });
const specOf = async (container: string) => toContainerSpec(IMAGE, (await release(container)).container, {});

it.each([
  ['{files: {etc/a: {content: x}}}', 'absolute path of a file'],
  ['{files: {/etc/../../a: {content: x}}}', 'without "." or ".."'],
  ['{files: {/etc/: {content: x}}}', 'absolute path of a file'],
  ['{files: {/a: {}}}', 'exactly one of content, secret'],
  ['{files: {/a: {secret: hunter2}}}', /^(?!.*hunter2).*projects\/PROJECT\/secrets/s],
  ['{files: {/a: {content: x, mode: 4755}}}', 'a mode in octal'],
  ['{files: {/a: {content: x, owner: www-data}}}', 'in numbers'],
  ['{files: {/a: {content: x}, /a/b: {content: y}}}', 'another file is at this path, or under it'],
  ['{files: {/a: {content: x}}, volumes: [{name: data, mountPath: /a/}]}', 'a volume or another file'],
  ['{volumes: [{name: ./data, mountPath: /a}]}', 'a name of two or more'],
  ['{volumes: [{name: data, hostPath: /b, mountPath: /a}]}', 'exactly one of'],
  ['{devices: [tpm0]}', '/dev/NAME[:CONTAINER_PATH][:rwm]'],
  ['{devices: [/dev/../etc/shadow]}', '/dev/NAME'],
  ['{files: {/proc/a: {content: x}}}', 'under /proc or /sys'],
  ['{ulimits: {nofile: -1}}', 'always limits open files'],
  ['{logging: {driver: local, options: {max-size: lots}}}', 'max-size takes a size'],
  ['{shmSize: 2}', 'a size with a unit'],
  ['{workdir: srv}', 'an absolute path'],
  ['{labels: {bootgate.workload: x}}', 'are taken'],
  ['{ulimits: {nofiles: 1}}', 'Did you mean "nofile"?'],
  ['{ulimits: {nofile: {soft: 2, hard: 1}}}', 'soft is above hard'],
  ['{extraHosts: {db: db.internal}}', 'an IP address, or host-gateway'],
  ['{healthCheck: {command: pg_isready -q}}', 'No shell splits it'],
  ['{healthCheck: {command: [CMD-SHELL, pg_isready -q]}}', '["sh", "-c", "..."]'],
  ['{healthCheck: {command: [pg_isready -q]}}', 'start with the program alone'],
  ['{healthCheck: {command: []}}', 'start with the program alone'],
  ['{ulimits: {nofile: "1024:2048"}}', '{soft: 1024, hard: 2048}'],
  ['{healthCheck: {interval: 5s}}', 'exactly one of http, tcp, command, image'],
  ['{restart: never, healthCheck: {image: true, restartAfter: 1m}}', 'is not restarted'],
  ['{gpus: 1}', 'all'],
])('refuses %s', async (container, message) => {
  await expect(load(container)).rejects.toThrow(message);
});

it("refuses GPUs where the driver's installer may not run", async () => {
  await expect(load('{gpus: all}', 'guard: true\n')).rejects.toThrow('cannot be used with guard: true');
  const sealedFile = tempFile('sealed.yaml', `${BASE}container: {gpus: all}`);
  await expect(loadSealedFile(sealedFile)).rejects.toThrow('cannot be used on a sealed image');
  await expect(loadSettings({ sealedFile })).rejects.toThrow('cannot be used on a sealed image');
});

it('keeps the command of a health check sealed, unless allowOverride names it too', async () => {
  const sealed = (allowed: string, healthCheck: object) =>
    loadSettings({
      sealedFile: tempFile('sealed.yaml', `${BASE}allowOverride: [${allowed}]`),
      attributes: { instance: { 'bootgate-config': JSON.stringify({ container: { healthCheck } }) }, project: {} },
    });
  const [check, both] = ['container.healthCheck', 'container.healthCheck, container.healthCheck.command'];
  const command = { command: ['id'] };
  await expect(sealed(check, command)).rejects.toThrow('may not be set: container.healthCheck.command');
  const [stored, probing] = [await sealed(both, command), await sealed(check, { tcp: { port: 80 } })];
  expect(stored.config.container.healthCheck).toEqual(command);
  expect(isWithinSeal(stored.config.container, probing.config.container, [check])).toBe(false);
  expect(isWithinSeal(probing.config.container, stored.config.container, [check])).toBe(true);
  expect(overrideWarnings(both.split(', '))).toEqual([expect.stringContaining('healthCheck.command')]);
});

it.each([
  ['{}', '{files: {}, labels: {}, devices: [], init: false}', true],
  ['{shmSize: 1g}', '{shmSize: 1024m}', true],
  ['{devices: [/dev/a, /dev/b]}', '{devices: ["/dev/b:/dev/b:mwr", /dev/a]}', true],
  ['{files: {/a: {content: x}}}', '{files: {/a: {content: x, mode: 0444}}}', true],
  ['{healthCheck: {image: true, interval: 1m}}', '{healthCheck: {image: true, interval: 60s}}', true],
  ['{files: {/a: {content: x}}}', '{files: {/a: {content: y}}}', false],
  ['{files: {/a: {content: x}}}', '{files: {/a: {content: x, mode: 0400}}}', false],
  ['{devices: [/dev/a]}', '{devices: ["/dev/a:r"]}', false],
  ['{healthCheck: {image: true, interval: 1m}}', '{healthCheck: {image: true, timeout: 1m}}', false],
  ['{}', '{init: true}', false],
])('takes %s and %s for the same release: %s', async (a, b, isSame) => {
  expect(isSameRelease(await release(a), await release(b))).toBe(isSame);
});

it.each([
  ['{driver: gcplogs}', { Type: 'gcplogs', Config: {} }],
  [
    '{driver: json-file, options: {max-file: 9}}',
    { Type: 'json-file', Config: { 'max-size': '50m', 'max-file': '9' } },
  ],
])('logs as %s', async (logging, expected) => {
  expect((await specOf(`{logging: ${logging}}`)).HostConfig?.LogConfig).toEqual(expected);
});

it("changes the image's own health check only as far as asked", async () => {
  expect((await specOf('{healthCheck: {image: true}}')).Healthcheck).toBeUndefined();
  expect((await specOf('{healthCheck: {image: true, timeout: 2s}}')).Healthcheck).toEqual({ Timeout: 2e9 });
  expect((await specOf('{healthCheck: {tcp: {port: 80}, timeout: 2s}}')).Healthcheck).toBeUndefined();
});
