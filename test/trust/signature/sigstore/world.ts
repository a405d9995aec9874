import { loadSettings } from '../../../../agent/config/load.ts';
import { connectLookups } from '../../../../agent/connect/lookups.ts';
import { flatten, obstacles } from '../../../../agent/trust/policy/check.ts';
import { evaluate } from '../../../../agent/trust/policy/evaluate.ts';
import type { RegistryOptions } from '../../../sandbox/registry.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST } from '../../../support/payload.ts';
import { testRegistry } from '../../../support/registry.ts';
import { manifestOf, tagOf, type Layer } from '../../../support/sigstore/cosign.ts';

const NO_CREDENTIALS = { token: () => Promise.reject(new Error('Google credentials were asked for.')), discard() {} };

export const load = (config: object) => loadSettings({ file: tempFile('config.json', config) });

/** A registry, an image in it, and the agent's own path from a configuration to a decision. */
export async function world(options: RegistryOptions & { digest?: string } = {}) {
  const { digest = DIGEST } = options;
  const registry = await testRegistry(options);
  const image = `${registry.host}/team/app@${digest}`;

  function push(layers: Layer[], { repository = 'team/app', tag = undefined as string | undefined, ...more } = {}) {
    for (const { content } of layers) registry.putBlob(repository, content);
    return registry.putManifest(repository, manifestOf(layers, more), tag);
  }

  async function connect(policy: unknown, settings: object = {}, credentials: object = NO_CREDENTIALS) {
    const loaded = await load({ image, policy, ...settings });
    const trust = connectLookups(loaded.config, credentials, 0);
    const decide = async (wrap = (evidence) => evidence, signal = new AbortController().signal) => {
      const pinned = await trust.pin(loaded.config.image, signal);
      const evidence = wrap(trust.evidence.open(signal));
      const policyAsData = JSON.parse(JSON.stringify(loaded.policy));
      const decision = await evaluate({ policy: policyAsData, image: pinned, evidence, now: new Date() });
      const passed = flatten(decision.checks).filter(({ verdict, checks }) => verdict === 'admitted' && !checks);
      const [cause] = decision.verdict === 'admitted' ? passed : obstacles(decision.checks);
      const events = decision.notices.map(({ event }) => event);
      const result = `${decision.verdict} ${cause?.reason ?? decision.checks[0].reason}`;
      return { ...decision, result, message: cause?.message, remedy: cause?.remedy, events };
    };
    return { decide, refresh: () => trust.evidence.refresh() };
  }

  const decide = async (...parameters: Parameters<typeof connect>) => (await connect(...parameters)).decide();
  return {
    registry,
    image,
    push,
    connect,
    decide,
    /** The verdict, and the reason of the innermost check behind it. */
    result: async (...parameters: Parameters<typeof connect>) => (await decide(...parameters)).result,
    tagged: (suffix: '.sig' | '.att', ...layers: Layer[]) => push(layers, { tag: tagOf(digest, suffix) }),
    refer: (layer: Layer, more: object = {}) => push([layer], { subject: { digest }, ...more }),
  };
}
