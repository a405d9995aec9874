/** The release on the disposable host: its size at rest, and its starts and rollouts beside Docker's own. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Host } from '../../test/disposable-host/harness/host.ts';
import { waitFor } from '../../test/disposable-host/harness/process.ts';
import { attest, createAttestor, pgpSigner, type TestAttestor } from '../../test/support/index.ts';
import { median, printTable, residentMegabytes } from './figures.ts';
import { onHost } from './on-host.ts';
import type { PageChange } from './page-watcher.ts';
import { watchPages } from './pages.ts';

const ROUNDS = 7;
const REST_SECONDS = 120;
const RUN = 'docker run --detach --name "$1" --publish 8080:8080 "$2"';

class Bench {
  readonly #host: Host;
  readonly #attestors: readonly [TestAttestor, TestAttestor];
  #changes: PageChange[] = [];
  #releases = 0;

  constructor(host: Host, attestors: readonly [TestAttestor, TestAttestor]) {
    this.#host = host;
    this.#attestors = attestors;
  }

  watchPages(): void {
    this.#changes = watchPages(this.#host);
  }

  /** A new image that is already on the host. */
  async release(): Promise<{ image: string; page: string; served: () => Promise<PageChange> }> {
    const page = `release ${++this.#releases}`;
    const image = await this.#host.pushImage({ page });
    await this.#host.run('docker pull "$1"', image);
    return { image, page, served: () => waitFor(page, () => this.#changes.find((change) => change.page === page)) };
  }

  /** Has the gate wait for the last signature of a new release. `admit` gives it, and changes metadata. */
  async waiting(): Promise<{ admit: () => Promise<void>; served: () => Promise<PageChange> }> {
    const host = this.#host;
    const { image, page, served } = await this.release();
    const [first, last] = this.#attestors;
    await attest(host.sandbox, first, image);
    await host.configure({ image, attestors: [first.name, last.name], container: { ports: ['8080:8080'] } });
    await host.waitForJournal(`image.denied image=${image}`);
    await sleep(1000);
    const admit = async (): Promise<void> => {
      await attest(host.sandbox, last, image);
      await host.sandbox.setMetadata({ signed: page });
    };
    return { admit, served };
  }

  /** Rolls out a set of five containers, each with an image of its own. */
  async runFive(): Promise<void> {
    const host = this.#host;
    const signed = async (): Promise<string> => {
      const { image } = await this.release();
      for (const attestor of this.#attestors) await attest(host.sandbox, attestor, image);
      return image;
    };
    const containers: Record<string, object> = {};
    for (const name of ['proxy', 'cache', 'logs', 'worker']) containers[name] = { image: await signed() };
    const image = await signed();
    const container = { ports: ['8080:8080'], dependsOn: ['proxy', 'cache'] };
    await host.configure({ image, attestors: this.#attestors.map(({ name }) => name), container, containers });
    await host.waitForJournal(`rollout.succeeded image=${image}`);
    const running = (await host.run('docker ps --quiet')).split('\n').length;
    if (running !== 5) throw new Error(`${running} containers run, and not five.`);
  }

  async atRest(state: string): Promise<(string | number)[]> {
    const pid = await this.#host.property('bootgate', 'MainPID');
    // Its own time and its children's, in hundredths of a second.
    const ticks = async (): Promise<number> =>
      Number(await this.#host.run(`awk '{ print $14 + $15 + $16 + $17 }' "/proc/$1/stat"`, pid));
    const before = await ticks();
    await sleep(REST_SECONDS * 1000);
    const percent = ((await ticks()) - before) / REST_SECONDS;
    const megabytes = residentMegabytes(await this.#host.run('cat "/proc/$1/status"', pid));
    return [state, megabytes, `${percent.toFixed(2)}%`];
  }
}

async function rest(bench: Bench, host: Host): Promise<void> {
  console.log((await host.run('systemd-analyze security bootgate.service')).split('\n').at(-1));
  const { admit } = await bench.waiting();
  await sleep(30_000);
  const waiting = await bench.atRest('Waiting');
  await admit();
  await host.waitForJournal('rollout.succeeded');
  const one = await bench.atRest('Running one container');
  await bench.runFive();
  printTable(['Daemon', 'Resident (MB)', 'Of one core'], [waiting, one, await bench.atRest('Running five')]);
}

async function starts(bench: Bench, host: Host): Promise<void> {
  const times = { start: [] as number[], run: [] as number[], rollout: [] as number[], stopAndRun: [] as number[] };
  const clear = 'systemctl stop bootgate bootgate-workload && docker ps --all --quiet | xargs -r docker rm --force';
  bench.watchPages();
  for (let round = 0; round < ROUNDS; round++) {
    await host.run(clear);
    const [one, two] = [await bench.release(), await bench.release()];
    const ranAt = Number(await host.run(`date +%s%3N && ${RUN} >/dev/null`, 'one', one.image));
    times.run.push((await one.served()).at - ranAt);
    await host.run(`docker stop one && ${RUN}`, 'two', two.image);
    times.stopAndRun.push((await two.served()).gapMs);

    await host.run('docker rm --force one two');
    await host.sandbox.setMetadata({ 'bootgate-config': '' });
    await host.run('systemctl start bootgate');
    const first = await bench.waiting();
    const signedAt = Date.now();
    await first.admit();
    times.start.push((await first.served()).at - signedAt);
    const next = await bench.waiting();
    await next.admit();
    times.rollout.push((await next.served()).gapMs);
  }
  const [start, run, rollout, stopAndRun] = Object.values(times).map(median) as [number, number, number, number];
  printTable(
    ['What', 'bootgate (ms)', 'Baseline', 'Baseline (ms)'],
    [
      ['Last signature to a served request', start, '`docker run`', run],
      ['Rollout, time with no one answering', rollout, '`docker stop`, `docker run`', stopAndRun],
    ],
  );
}

function onBootedHost(measure: (bench: Bench, host: Host) => Promise<void>): Promise<void> {
  return onHost(async (host) => {
    const { sandbox } = host;
    const bench = new Bench(host, [
      await createAttestor(sandbox, 'qa', await pgpSigner()),
      await createAttestor(sandbox, 'build'),
    ]);
    await host.boot();
    await host.waitForJournal('agent.started');
    await measure(bench, host);
  });
}

export const measureRest = (): Promise<void> => onBootedHost(rest);
export const measureStarts = (): Promise<void> => onBootedHost(starts);
