import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { outputOf } from '../disposable-host/harness/process.ts';
import { pushImage } from '../disposable-host/harness/registry.ts';
import { attest, createAttestor, runBootgate } from '../support/index.ts';
import { LOGIN_UNITS, OTHER_UNITS, whatRan } from '../workstation/bake/cos.ts';
import { describeVm, partitionedDisk, stockDisk, type Vm } from './harness/index.ts';

let vm: Vm;
let sign: () => Promise<unknown>;
let deploy: (container: object) => Promise<void>;

const inContainer = (script: string) => vm.exec('docker exec "$(docker ps --quiet)" sh -c "$1"', script);
const seenInContainer = async (script: string) => outputOf(await inContainer(script), script);

describeVm(
  'stock',
  async (created, release) => {
    vm = created;
    const { sandbox } = vm;
    const image = await pushImage(vm.network);
    const qa = await createAttestor(sandbox, 'qa');
    const config = { image, attestors: [qa.name], endpoints: sandbox.endpoints, polling: { max: '5s' } };
    sign = () => attest(sandbox, qa, image);
    deploy = (container) => sandbox.setMetadata({ 'bootgate-config': JSON.stringify({ ...config, container }) });

    await sandbox.putObject('releases', 'bootgate.tar.gz', readFileSync(release.path));
    const source = ['--release', 'gs://releases/bootgate.tar.gz', '--storage-endpoint', sandbox.url];
    const userData = outputOf(await runBootgate(['cloud-init', ...source, '--sha256', release.sha256]), 'cloud-init');
    await sandbox.setMetadata({ 'user-data': `${userData}\n`, 'startup-script': 'touch /run/ran-startup-script' });
    await deploy({ ports: ['8080:8080'], memory: '64m', cpus: 0.5 });
    await vm.boot({ boot: vm.copyDisk(stockDisk(), 'boot.raw'), data: partitionedDisk(vm.file('data.raw'), 'kept') });
  },
  () => {
    test("cloud-init's GCE data source installs bootgate, and the container waits for its signature", async () => {
      await vm.waitForConsole(/no-attestation.*event=image\.denied/);
      expect(await vm.run('cat /run/cloud-init/cloud-id')).toBe('gce');
      expect(await vm.run('docker ps --all --quiet')).toBe('');
      await sign();
      await vm.waitForPage('hello');
    });

    test('what a sealed image closes is open here', async () => {
      expect(await whatRan(vm)).toEqual([...LOGIN_UNITS, ...OTHER_UNITS, 'startup-script', 'control'].sort());
      await vm.run('mkdir /tmp/www && printf open >/tmp/www/index.html && busybox httpd -p 22 -h /tmp/www');
      await vm.waitForPage('open', 22);
    });

    test('the kernel holds the container to its memory and CPU limits', async () => {
      const fill = (size: string) => inContainer(`dd if=/dev/zero of=/dev/null bs=${size} count=1`);
      expect((await fill('16M')).code).toBe(0);
      expect((await fill('128M')).code).toBe(137);
      expect(await seenInContainer('cat /sys/fs/cgroup/memory.events')).toMatch(/^oom_kill [1-9]/m);

      expect(await seenInContainer('cat /sys/fs/cgroup/cpu.max')).toBe('50000 100000');
      const throttled = 'grep nr_throttled /sys/fs/cgroup/cpu.stat';
      const spin = `${throttled}; timeout 5 sh -c "while :; do :; done"; ${throttled}`;
      const [before, after] = (await seenInContainer(spin)).match(/\d+/g)!.map(Number);
      expect(after).toBeGreaterThan(before!);
    });

    test('a privileged container may mount, and gets a partition of a disk', async () => {
      const mount = 'mkdir -p /scratch && mount -t tmpfs tmpfs /scratch';
      expect((await inContainer(mount)).stderr).toMatch(/permission denied/i);

      const script = `${mount} && cp /data/note /scratch/index.html && echo new >/data/added && httpd -f -p 8080 -h /scratch`;
      const volumes = [{ mountPath: '/data', disk: { deviceName: 'data', partition: 2 } }];
      await vm.sandbox.setDisks([{ deviceName: 'boot' }, { deviceName: 'data' }]);
      await deploy({ ports: ['8080:8080'], privileged: true, volumes, command: ['sh', '-c', script] });
      await vm.waitForPage('kept');
      const added = 'cat "$(findmnt --noheadings --output TARGET --source /dev/disk/by-id/google-data-part2)/added"';
      expect(await vm.run(added)).toBe('new');
    });
  },
);
