/** The requests that rollouts lose under constant load, with `rollout: overlap` and with `replace`. */
import { Deployer } from '../../test/disposable-host/harness/deployer.ts';
import { Load } from '../../test/disposable-host/harness/load.ts';
import type { ImageOptions } from '../../test/disposable-host/harness/registry.ts';
import { printTable } from './figures.ts';
import { onHost } from './on-host.ts';

const ROLLOUTS = 20;
const CONTAINER = { healthCheck: { http: { port: 8080, path: '/healthy' } } };
const HEALTHY: ImageOptions = { files: { '/www/healthy': '' } };

/** Every fourth release is bad: by turns one that answers and never gets healthy, and one that exits at once. */
function badRelease(number: number): ImageOptions | undefined {
  if (number % 4 !== 0) return undefined;
  return number % 8 === 0 ? { command: ['false'] } : {};
}

function measure(rollout: string): Promise<(string | number)[]> {
  return onHost(async (host) => {
    const deployer = await Deployer.create(host, { rollout });
    let serving = 'release 0';
    await deployer.deploy(await deployer.pushSigned({ ...HEALTHY, page: serving }), CONTAINER);
    await host.boot();
    await deployer.sees('rollout.succeeded');
    const load = await Load.start(host.network);
    await load.sees(serving);
    load.forget();

    for (let number = 1; number <= ROLLOUTS; number++) {
      const bad = badRelease(number);
      const page = bad ? 'bad' : `release ${number}`;
      await deployer.deploy(await deployer.pushSigned({ ...(bad ?? HEALTHY), page }), CONTAINER);
      await deployer.sees(bad ? 'rollout.failed' : 'rollout.succeeded');
      await deployer.reaches(bad ? 'rolled-back' : 'running');
      if (!bad) serving = page;
      await load.sees(serving);
    }
    await load.outwaitPending();
    const failed = await deployer.count('rollout.failed');
    return [`\`${rollout}\``, ROLLOUTS, failed, load.total, load.lost.length, load.count('bad')];
  });
}

export async function measureRollouts(): Promise<void> {
  printTable(
    ['`rollout`', 'Rollouts', 'Bad releases', 'Requests', 'Lost', 'Answered by a bad release'],
    [await measure('overlap'), await measure('replace')],
  );
}
