import { expect, it } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { systemClock as clock } from '../../../agent/base/system-clock.ts';
import { loadSettings } from '../../../agent/config/load.ts';
import { ConfiguredReleases } from '../../../agent/vm/gate/configured-releases.ts';
import { ReleaseHistory, stateSchema } from '../../../agent/vm/gate/release-history.ts';
import { imagesOf } from '../../../agent/vm/gate/release.ts';
import { StatusReporter } from '../../../agent/vm/gate/status-reporter.ts';
import { digestOf, REPOSITORY } from '../../support/index.ts';

const pinned = (name: string) => `${REPOSITORY}@${digestOf(name)}`;
const { signal } = new AbortController();

/** `tags` says what each tag stands for now. Each call of `boot` is a new agent on the same disk. */
async function withTags(tags: Record<string, string>) {
  const config = {
    image: `${REPOSITORY}:web`,
    fallbackImage: pinned('fallback'),
    containers: { sql: { image: `${REPOSITORY}:sql` }, logs: { image: pinned('logs') } },
    resolveTags: true,
    attestors: ['projects/p/attestors/qa'],
  };
  const instance = { 'bootgate-config': JSON.stringify(config) };
  const settings = await loadSettings({ attributes: { instance, project: {} } });
  const pin = async (image: string) => {
    if (image.includes('@')) return parsePinnedImage(image);
    const name = tags[image.split(':').at(-1)!];
    if (name === undefined) throw new Failure('not-found', 'There is no such tag.');
    return parsePinnedImage(`${image}@${digestOf(name)}`);
  };
  let state;
  const store = { get: () => state, set: (value) => (state = stateSchema.parse(value)) };
  const resolved: unknown[] = [];
  const log = ({ details }) => resolved.push(details.container);
  const reporter = new StatusReporter({ log, publish: () => undefined, count: () => undefined }, clock);
  const history = new ReleaseHistory(store, 'boot');
  return { resolved, boot: () => new ConfiguredReleases(settings, { pin }, { clock, reporter, history }) };
}

it('each tag of a set is resolved once, and a moved one deploys nothing', async () => {
  const tags = { web: 'web-1', sql: 'sql-1' };
  const { boot, resolved } = await withTags(tags);
  expect(boot().wanted).toBeUndefined();
  await boot().resolveWanted(signal);
  tags.sql = 'sql-2';
  const later = boot();
  await later.resolveWanted(signal);
  expect([imagesOf(later.wanted), resolved]).toEqual([['web-1', 'sql-1', 'logs'].map(pinned), ['main', 'sql']]);
});

it('the fallback stands in for a main tag that cannot be resolved, beside the tags that can', async () => {
  const tags: Record<string, string> = { sql: 'sql-1' };
  const { boot, resolved } = await withTags(tags);
  const releases = boot();
  await expect(releases.resolveWanted(signal)).rejects.toThrow('main: There is no such tag.');
  expect([releases.wanted, imagesOf(releases.fallback)]).toEqual([
    undefined,
    ['fallback', 'sql-1', 'logs'].map(pinned),
  ]);

  Object.assign(tags, { web: 'web-1', sql: 'sql-2' });
  await releases.resolveWanted(signal);
  expect([imagesOf(releases.wanted), resolved]).toEqual([['web-1', 'sql-1', 'logs'].map(pinned), ['sql', 'main']]);
});

it("there is no release while another container's tag cannot be resolved", async () => {
  const releases = (await withTags({ web: 'web-1' })).boot();
  await expect(releases.resolveWanted(signal)).rejects.toThrow('sql: There is no such tag.');
  expect([releases.wanted, releases.fallback]).toEqual([undefined, undefined]);
});
