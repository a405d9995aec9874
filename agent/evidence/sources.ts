/** The door to evidence/: answers the policy's questions from the network. */
import type { Evidence, EvidenceSource } from '../policy/evidence.ts';
import { signaturesOf } from './attestations.ts';
import { TrustCache } from './cache.ts';
import { fetchAttestor } from './google/attestors.ts';
import type { GoogleClient } from './google/client.ts';
import { listNoteOccurrences } from './google/occurrences.ts';

export interface SourceSettings {
  readonly google: GoogleClient;
  readonly keyMaxAgeMs: number;
}

export function networkSources({ google, keyMaxAgeMs }: SourceSettings): EvidenceSource {
  const cache = new TrustCache(keyMaxAgeMs);
  return {
    refresh: () => cache.refresh(),
    open: (signal): Evidence => ({
      attestor: (name) => cache.get(name, () => fetchAttestor(google, name, signal)),
      signatures: async (query) => {
        const listing = await listNoteOccurrences(google, query, signal);
        return { ...listing, items: listing.items.flatMap(signaturesOf) };
      },
    }),
  };
}
