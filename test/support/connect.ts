import { onTestFinished, vi } from 'vitest';
import { GoogleClient } from '../../agent/clients/google/client.ts';
import { ServiceAccount } from '../../agent/clients/metadata-server.ts';
import { networkSources } from '../../agent/trust/evidence/sources.ts';
import { testSandbox } from './fixtures.ts';
import { createAttestor, DIGEST } from './index.ts';

/** A sandbox with the attestor `qa`, and the agent's own clients pointed at it. */
export async function connect({ retries = 0, keyMaxAgeMs = 0, signal = new AbortController().signal } = {}) {
  const sandbox = await testSandbox();
  vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
  onTestFinished(() => void vi.unstubAllEnvs());
  const qa = await createAttestor(sandbox, 'qa');
  const google = new GoogleClient({ credentials: new ServiceAccount(), endpoints: sandbox.endpoints, retries });
  const source = networkSources({ google, keyMaxAgeMs });
  return {
    sandbox,
    qa,
    source,
    readAttestor: () => source.open(signal).attestor(qa.name),
    listSignatures: () => source.open(signal).signatures({ note: qa.note, digest: DIGEST }),
  };
}
