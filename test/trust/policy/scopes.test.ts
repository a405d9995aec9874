import { expect, it } from 'vitest';
import { namedLayer } from '../../../agent/config/layers.ts';
import { configuredSettings, decide } from '../../../agent/connect/decide.ts';
import { PROJECT } from '../../sandbox/index.ts';
import { tempFile } from '../../support/fixtures.ts';
import { IMAGE } from '../../support/index.ts';
import { ALLOW, bench, DENY } from './bench.ts';

const classic = (map, ...keys) => ({
  defaultAdmissionRule: DENY,
  [`${map}AdmissionRules`]: Object.fromEntries(keys.map((key) => [key, ALLOW])),
});
const platform = (...scopes) => ({ gkePolicy: { checkSets: [...scopes.map((scope) => ({ scope })), {}] } });
const connector = (kind, spec) => ({
  apiVersion: 'binaryauthorization.cnrm.cloud.google.com/v1beta1',
  kind: `BinaryAuthorization${kind}`,
  metadata: { name: 'main' },
  spec,
});

/** What `verify` says about scopes. None of these policies asks for any evidence. */
async function noticesOf(policy, scope) {
  const file = tempFile('config.json', { image: IMAGE, policy, scope });
  const { notices } = await decide(configuredSettings(file, namedLayer('', {})));
  return notices
    .filter(({ event }) => event.startsWith('policy.scope'))
    .map(({ event, message }) => `${event} ${message}`);
}

it.each([
  [
    classic('cluster', 'asia-east1.web', 'asia-east2.db'),
    { cluster: 'asia-east1-a.web' },
    '"asia-east1.web", "asia-east2.db"',
  ],
  [classic('cluster', ...'abcdefg'.split('').map((l) => `${l}.x`), 'z.web'), { cluster: 'y.web' }, '"z.web"'],
  [classic('kubernetesNamespace', 'live'), { namespace: 'Live' }, '"live"'],
  [classic('kubernetesServiceAccount', 'live:web'), { namespace: 'live', serviceAccount: 'db' }, '"live:web"'],
  [
    classic('istioServiceIdentity', 'spiffe://a/ns/b/sa/c'),
    { serviceIdentity: 'a/ns/b/sa/d' },
    '"spiffe://a/ns/b/sa/c"',
  ],
  [platform({ kubernetesNamespace: 'live' }), { namespace: 'lve' }, '"live"'],
  [platform({ kubernetesServiceAccount: 'live:web' }), { namespace: 'lve' }, '"live:web"'],
  [connector('Policy', classic('kubernetesNamespace', 'live')), { namespace: 'lve' }, '"live"'],
  [connector('PlatformPolicy', platform({ kubernetesNamespace: 'live' })), { namespace: 'lve' }, '"live"'],
])('lists the keys of %j when the scope is %j', async (policy, scope, keys) => {
  const notices = await noticesOf(policy, scope);
  expect(notices).toEqual([expect.stringMatching(/^policy.scope-unmatched .* its default applies/)]);
  expect(notices[0]).toContain(`Its rules are for ${keys}`);
});

it.each([
  [classic('cluster', 'asia-east1.web', 'asia-east2.db'), { cluster: 'asia-east1.web' }],
  [classic('cluster'), { cluster: 'asia-east1.web' }],
  [
    platform({ kubernetesServiceAccount: 'live:web' }, { kubernetesNamespace: 'live' }),
    { namespace: 'live', serviceAccount: 'db' },
  ],
])('says nothing of %j when the scope is %j', async (policy, scope) => {
  expect(await noticesOf(policy, scope)).toEqual([]);
});

it.each([
  ['web', (key) => classic('cluster', key), 'LOCATION.CLUSTER'],
  ['asia-east1.*', (key) => classic('cluster', key), 'LOCATION.CLUSTER'],
  ['projects/acme.com:p/locations/asia-east1/clusters/web', (key) => classic('cluster', key), 'LOCATION.CLUSTER'],
  ['live:web', (key) => classic('kubernetesNamespace', key), 'NAMESPACE'],
  ['live/web', (key) => classic('kubernetesServiceAccount', key), 'NAMESPACE:ACCOUNT'],
  ['system:serviceaccount:live:web', (key) => classic('kubernetesServiceAccount', key), 'NAMESPACE:ACCOUNT'],
  ['spiffe://a/*', (key) => classic('istioServiceIdentity', key), 'spiffe://DOMAIN'],
  ['live-*', (key) => platform({ kubernetesNamespace: key }), 'NAMESPACE'],
])('names the key %s, which never applies, and the right form', async (key, policyWith, form) => {
  const found = (await noticesOf(policyWith(key), undefined)).filter((notice) =>
    notice.startsWith('policy.scope-impossible'),
  );
  expect(found).toEqual([expect.stringContaining(`"${key}" never applies. Write its key in the form ${form}`)]);
});

it('says the same of a policy that the API keeps', async () => {
  const { sandbox, decide: decideOn } = await bench();
  const name = `projects/${PROJECT}/policy`;
  await sandbox.putPolicy(name, classic('cluster', 'web'));
  const { events } = await decideOn({ policy: name, scope: { cluster: 'asia-east1.web' } });
  expect(events).toEqual(['policy.scope-impossible', 'policy.scope-unmatched']);
});
