import { expect, it } from 'vitest';
import { systemClock } from '../../../agent/base/system-clock.ts';
import { loadSettings } from '../../../agent/config/load.ts';
import { ConfigWatch } from '../../../agent/vm/gate/config-watch.ts';
import { tempFile } from '../../support/fixtures.ts';
import { IMAGE } from '../../support/payload.ts';
import { ALLOW, DENY } from '../../trust/policy/bench.ts';

it('logs each warning of the configuration once, however often that is read', async () => {
  const file = tempFile('config.json', {
    image: IMAGE,
    attestors: [{ name: 'qa', note: 'projects/p/notes/qa', publicKeys: [{ id: 'empty' }] }],
    scope: { cluster: 'asia-east1.web' },
    policy: { defaultAdmissionRule: ALLOW, clusterAdmissionRules: { web: DENY } },
  });
  const [events, stop] = [[], new AbortController()];
  let reads = 0;
  await new ConfigWatch({
    gate: { configure() {}, suspend() {}, checkNow() {} },
    clock: { ...systemClock, sleep: async () => ++reads === 3 && stop.abort() },
    log: ({ event }) => events.push(event),
    load: (attributes, warn) => loadSettings({ file, attributes }, warn),
    apply: async () => undefined,
  }).run(stop.signal);
  expect(events).toEqual(['config.key-unusable', 'policy.scope-impossible', 'policy.scope-unmatched']);
});
