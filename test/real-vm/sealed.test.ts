import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { outputOf } from '../disposable-host/harness/process.ts';
import { pushImage } from '../disposable-host/harness/registry.ts';
import { attest, createAttestor, runBootgate } from '../support/index.ts';
import { CREATORS_USER_DATA, whatRan } from '../workstation/bake/cos.ts';
import { bake, changeOemByte, cidataDisk, describeVm, type Vm } from './harness/index.ts';

let vm: Vm;
let image: string;
let cidata: string;

/** A new VM's disks. Each boot below differs from the first, which serves, by one byte at most. */
const freshDisks = () => ({ boot: vm.copyDisk(image, 'boot.raw'), cidata });
const corrupted = (block: number) => new RegExp(`device-mapper: verity: \\S+ data block ${block} is corrupted`);

async function expectPort22Closed() {
  await vm.run('mkdir /tmp/www && printf open >/tmp/www/index.html && busybox httpd -p 22 -h /tmp/www');
  expect(await vm.run('ss --no-header --listening --tcp sport = 22')).toContain('LISTEN');
  await expect(vm.get(22)).rejects.toThrow();
  expect(await vm.run('iptables --list INPUT --verbose --exact')).toMatch(/^ *[1-9]\d* .*DROP.*bootgate-ssh/m);
}

describeVm(
  'sealed',
  async (created, release) => {
    vm = created;
    const { sandbox } = vm;
    const workload = await pushImage(vm.network, { page: 'attested' });
    const qa = await createAttestor(sandbox, 'qa');
    await attest(sandbox, qa, workload);

    const [file, context] = [vm.file('sealed.yaml'), vm.file('context')];
    const sealed = { attestors: [qa.name], endpoints: sandbox.endpoints, container: { ports: ['8080:8080'] } };
    writeFileSync(file, JSON.stringify(sealed));
    const naming = ['--project', 'acme-images', '--name', 'web', '--commit', 'abcdef0', '--out', context];
    const source = ['--release', release.path, '--sha256', release.sha256];
    outputOf(await runBootgate(['image', 'prepare', file, ...naming, ...source]), 'image prepare');
    image = await bake(vm, context);
    await sandbox.clearRequests();

    await sandbox.setMetadata({
      'bootgate-image': workload,
      'user-data': CREATORS_USER_DATA,
      'startup-script': 'touch /run/ran-startup-script',
    });
    cidata = cidataDisk(vm.file('cidata.raw'), {
      'meta-data': 'instance-id: from-cidata\n',
      'user-data': CREATORS_USER_DATA,
      'vendor-data': CREATORS_USER_DATA,
    });
  },
  () => {
    test('it serves a signed image from under dm-verity, and runs nothing that its creator chooses', async () => {
      await vm.boot(freshDisks());
      await vm.waitForPage('attested');

      expect(await vm.run('dmsetup status oemroot')).toMatch(/ verity V/);
      const agent = '/proc/$(systemctl show --value --property=MainPID bootgate)/exe';
      expect(await vm.run(`stat --dereference --format=%Hd:%Ld "${agent}"`)).toBe(
        await vm.run('dmsetup info --columns --noheadings --options major,minor oemroot'),
      );

      expect(await whatRan(vm)).toEqual(['control']);
      expect(await vm.sandbox.requests('/attributes/startup-script')).toEqual([]);
      await vm.run('test /dev/disk/by-label/CIDATA -ef /dev/disk/by-id/google-cidata');
      expect(await vm.run('cat /var/lib/cloud/data/instance-id')).toBe('nocloud');
      await expectPort22Closed();
    });

    test('no container starts with one byte changed, even in a file that nothing needs', async () => {
      const disks = freshDisks();
      const block = changeOemByte(disks.boot, '/bootgate/release/LICENSE');
      await vm.boot(disks);

      expect(vm.console).toMatch(corrupted(block));
      expect(vm.console).toContain('bootgate: The OEM partition has changed since it was sealed');
      // cloud-init has finished, and nothing else could install the agent.
      expect(await vm.run('systemctl show --value --property=LoadState bootgate')).toBe('not-found');
      expect(await vm.run('docker ps --all --quiet')).toBe('');
      expect(await whatRan(vm)).toEqual(['control']);
      await expectPort22Closed();
    });

    test("with one byte changed in the seed, it powers off, and takes nobody else's user-data", async () => {
      const disks = freshDisks();
      const block = changeOemByte(disks.boot, '/user-data');
      await vm.powerOn(disks);
      await vm.sandbox.clearRequests();
      await vm.waitFor('the end of this boot', () => !vm.isOn || /Reached target.*multi-user/.test(vm.console));

      expect(vm.console).toMatch(corrupted(block));
      expect(vm.console).toContain('reboot: Power down');
      expect(vm.console).not.toMatch(/Started.*docker\.service/);
      expect(await vm.sandbox.requests()).toEqual([]);
    });
  },
);
