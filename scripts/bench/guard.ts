/** The memory of the Docker guard, which is a process of its own. */
import { gatedWebServer } from '../../test/disposable-host/harness/scenario.ts';
import { printTable, residentMegabytes } from './figures.ts';
import { onHost } from './on-host.ts';

const DECISIONS = 20;

export function measureGuard(): Promise<void> {
  return onHost(async (host) => {
    const { image, sign } = await gatedWebServer(host, { guard: true });
    await sign();
    await host.boot();
    await host.waitForJournal('guard.on');
    await host.waitForPage('hello');
    const resident = async (): Promise<number> =>
      residentMegabytes(await host.run('cat "/proc/$1/status"', await host.property('bootgate-guard', 'MainPID')));
    const idle = await resident();
    for (let count = 0; count < DECISIONS; count++) await host.run('docker create "$1"', image);
    printTable(
      ['Guard', 'Resident (MB)'],
      [
        ['Idle', idle],
        [`After ${DECISIONS} containers made by hand`, await resident()],
      ],
    );
  });
}
