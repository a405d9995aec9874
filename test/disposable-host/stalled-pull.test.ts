// In a file of its own, since it mostly waits: the agent's patience is three minutes, and no test can shorten it.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { HOST } from '../../agent/base/limits.ts';
import { Deployer, hostTestOnContainerd, Mirror, waitFor } from './harness/index.ts';

const MIB = 1024 * 1024;

hostTestOnContainerd('a stalled pull is given up, the fallback serves, and a retry succeeds', async ({ host }) => {
  const deployer = await Deployer.create(host, { rolloutWindow: '1s' });
  const mirror = await Mirror.start(host);
  const wanted = await mirror.pushImage({ page: 'wanted', files: { '/ballast': randomBytes(3 * MIB) } });
  await deployer.sign(wanted);
  await deployer.deploy(wanted, {}, { fallbackImage: await deployer.pushSigned({ page: 'fallback' }) });
  // Once 1 MiB has arrived, this store repeats the layer's progress line ten times a second.
  mirror.stall(2 * MIB);
  await host.boot();
  await mirror.waitForStalledPull();

  const hasGivenUp = async () => (await deployer.count('launch.failed')) > 0;
  await sleep(HOST.pullSilenceMs - 20_000);
  expect(await hasGivenUp()).toBe(false);
  await waitFor('the pull to be given up', hasGivenUp, 60_000);
  await deployer.sees('launch.failed', 'no more progress', 'reach the registry');
  await host.waitForPage('fallback');

  await mirror.waitForStalledPull();
  mirror.resume();
  await host.waitForPage('wanted');
});
