import { onTestFinished, vi } from 'vitest';
import { testSandbox } from '../../support/fixtures.ts';
import { Fleet } from '../../support/fleet/index.ts';

export const NOTE = 'pending-bootgate-deploy';

export async function testFleet() {
  const sandbox = await testSandbox();
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  onTestFinished(() => void vi.unstubAllEnvs());
  const fleet = await Fleet.open(sandbox);
  const metadataOf = (names: string[]) => Promise.all(names.map((name) => sandbox.instanceMetadata(name)));
  return {
    fleet,
    sandbox,
    metadataOf,
    imagesOf: async (names: string[]) => (await metadataOf(names)).map((metadata) => metadata['bootgate-image']),
    runningOn: (names: string[]) => names.map((name) => fleet.agents.get(name)?.running?.main),
    writes: async () => (await sandbox.requests('/compute/')).filter(({ method }) => method !== 'GET'),
    waves: () =>
      fleet.progress.flatMap((each) =>
        each.kind === 'wave' ? [[each.wave.kind, ...each.wave.targets.map(({ instance }) => instance.name)]] : [],
      ),
    /** Has `action` happen just before the first request whose URL ends so. */
    justBefore: (ending: string, action: () => unknown) => {
      fleet.beforeRequest = async ({ url }) => {
        if (!url.endsWith(ending)) return;
        fleet.beforeRequest = async () => undefined;
        await action();
      };
    },
  };
}
