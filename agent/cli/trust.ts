/** Connects a configuration to the evidence for it. `verify` and the daemon decide through the same wiring. */
import type { Config } from '../config/schema.ts';
import type { Credentials } from '../evidence/google/credentials.ts';
import { networkSources } from '../evidence/sources.ts';
import { parsePinnedImage, type PinnedImage } from '../image/reference.ts';
import { toMs } from '../input/duration.ts';
import type { EvidenceSource } from '../policy/evidence.ts';
import { connectGoogle } from './wiring.ts';

export interface Trust {
  readonly evidence: EvidenceSource;
  /** The digest that a configured image stands for. Throws a Failure when it cannot be found out. */
  pin(image: string, signal: AbortSignal): Promise<PinnedImage>;
}

export function connectTrust(config: Config, credentials: Credentials, retries: number): Trust {
  const google = connectGoogle(config.endpoints, credentials, retries);
  return {
    evidence: networkSources({ google, keyMaxAgeMs: toMs(config.keyMaxAge) }),
    pin: async (image) => parsePinnedImage(image),
  };
}
