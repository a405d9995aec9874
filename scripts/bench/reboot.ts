/** From power-on to the first served request, on a host that has booted before: bootgate beside a `docker run` unit. */
import type { Host } from '../../test/disposable-host/harness/host.ts';
import { waitFor } from '../../test/disposable-host/harness/process.ts';
import { gatedWebServer } from '../../test/disposable-host/harness/scenario.ts';
import { median, printTable } from './figures.ts';
import { onHost } from './on-host.ts';
import { watchPages } from './pages.ts';

const ROUNDS = 7;

/** What Google's documentation has people write in place of konlet. */
function plainUserData(image: string): string {
  const content = `[Unit]
Wants=network-online.target docker.service
After=network-online.target docker.service
[Service]
ExecStart=/usr/bin/docker run --rm --name plain --publish 8080:8080 ${image}
ExecStop=/usr/bin/docker stop plain
`;
  return `#cloud-config\n${JSON.stringify({
    write_files: [{ path: '/etc/systemd/system/plain.service', content }],
    runcmd: ['systemctl daemon-reload', 'systemctl start --no-block plain.service'],
  })}\n`;
}

async function reboots(host: Host): Promise<void> {
  await (await gatedWebServer(host)).sign();
  const gated = { userData: await host.userData(), page: 'hello', times: [] as number[] };
  const image = await host.pushImage({ page: 'plain' });
  const plain = { userData: plainUserData(image), page: 'plain', times: [] as number[] };
  const changes = watchPages(host);
  await host.boot();
  await waitFor('the first boot to serve', () => changes.shift());
  await host.run('docker pull "$1"', image);

  for (let round = 0; round < ROUNDS; round++) {
    for (const { userData, page, times } of [plain, gated]) {
      await host.reboot({ userData });
      const served = await waitFor(page, () => changes.shift());
      if (served.page !== page) throw new Error(`Expected the page "${page}", and got "${served.page}"`);
      const poweredOn = 'date +%s%3N -d "$(systemctl show --value --timestamp=us+utc -p UserspaceTimestamp)"';
      times.push(served.at - Number(await host.run(poweredOn)));
    }
  }
  const added = median(gated.times.map((time, round) => time - (plain.times[round] ?? Number.NaN)));
  printTable(
    ['What', 'bootgate (ms)', '`docker run` unit (ms)', 'Added (ms)'],
    [['Power-on to a served request', median(gated.times), median(plain.times), added]],
  );
}

export const measureReboot = (): Promise<void> => onHost(reboots);
