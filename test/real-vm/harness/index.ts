/** Tests in a VM that boots through UEFI, GRUB, Linux, systemd and cloud-init. A boot takes minutes: check much in each. */
import { afterAll, afterEach, beforeAll, describe, inject } from 'vitest';
import type { Release } from '../../disposable-host/harness/release.ts';
import { Vm } from './vm.ts';

export { bake } from './customizer.ts';
export { changeOemByte, cidataDisk, partitionedDisk } from './disks.ts';
export { stockDisk } from './stock-disk.ts';
export type { Vm };

/** Tests that share one VM, in order. `setUp` gets it before it is on. A failure prints the end of its console. */
export function describeVm(name: string, setUp: (vm: Vm, release: Release) => Promise<void>, tests: () => void): void {
  const release = inject('release');
  describe.skipIf(!release)(name, () => {
    let vm: Vm;
    const printConsole = () => console.error(vm.console.split('\n').slice(-80).join('\n'));
    beforeAll(async () => {
      vm = await Vm.create(name);
      await setUp(vm, release!).catch((error: unknown) => {
        printConsole();
        throw error;
      });
    });
    afterEach(({ task }) => {
      if (task.result?.state === 'fail') printConsole();
    });
    afterAll(() => vm?.stop());
    tests();
  });
}
