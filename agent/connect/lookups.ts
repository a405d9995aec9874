/** Connects a configuration to the evidence for it. `verify` and the daemon decide through the same wiring. */
import {
  formatReference,
  isPinned,
  parseImage,
  parsePinnedImage,
  type PinnedImage,
} from '../base/image-names/reference.ts';
import { toMs } from '../base/input/duration.ts';
import type { Credentials } from '../clients/google/credentials.ts';
import { isLoopback } from '../clients/http.ts';
import type { RegistryClient } from '../clients/registry/client.ts';
import { containersOf, withImages, type ContainerSet } from '../config/containers.ts';
import type { Config } from '../config/schema.ts';
import { networkSources } from '../trust/evidence/sources.ts';
import type { EvidenceSource } from '../trust/policy/evidence.ts';
import { connectGoogle, connectRegistry } from './clients.ts';
import type { LoginOptions } from './registry-logins.ts';

/** What deciding under one configuration has to look up. */
export interface Lookups {
  readonly evidence: EvidenceSource;
  /** The digest that a configured image stands for. Throws a Failure when it cannot be found out. */
  pin(image: string, signal: AbortSignal): Promise<PinnedImage>;
}

export function connectLookups(
  config: Config,
  credentials: Credentials,
  retries: number,
  logins?: LoginOptions,
): Lookups {
  const google = connectGoogle(config.endpoints, credentials, retries);
  let client: Promise<RegistryClient> | undefined;
  const registry = (): Promise<RegistryClient> => (client ??= connectRegistry(config, credentials, retries, logins));
  return {
    evidence: networkSources({
      google,
      registry,
      retries,
      keyMaxAgeMs: toMs(config.keyMaxAge),
      mayAskForHints: (host) => isOnLoopback(`https://${host}`) || !hasLocalEvidence(config),
      mayAskForIndexes: (host) => isOnLoopback(`https://${host}`) || !hasLocalScans(config),
    }),
    pin: async (image, signal) => {
      const reference = parseImage(image);
      if (isPinned(reference) || !config.resolveTags || reference.tag === undefined) return parsePinnedImage(image);
      const { resolveTag } = await import('../trust/evidence/tags.ts');
      return resolveTag(await registry(), reference, reference.tag, signal);
    },
  };
}

/** The set with a digest for each image. */
export async function pinAll(set: ContainerSet, pin: (image: string) => Promise<PinnedImage>): Promise<ContainerSet> {
  const pins = containersOf(set).map(async ({ image }) => [image, formatReference(await pin(image))] as const);
  const pinned = new Map(await Promise.all(pins));
  return withImages(set, (image) => pinned.get(image) ?? image);
}

/** A setup that keeps its evidence on this machine is not made to call out for the sake of a hint. */
function hasLocalEvidence({ endpoints, grafeas, attestors }: Config): boolean {
  const servers = [
    grafeas,
    ...attestors.map((attestor) => (typeof attestor === 'string' ? undefined : attestor.grafeas)),
  ];
  return [endpoints.containerAnalysis, ...servers.map((server) => server?.url)].some(isOnLoopback);
}

function hasLocalScans({ endpoints, grafeas }: Config): boolean {
  return isOnLoopback(grafeas?.url ?? endpoints.containerAnalysis);
}

function isOnLoopback(url: string | undefined): boolean {
  return url !== undefined && URL.canParse(url) && isLoopback(new URL(url).hostname);
}
