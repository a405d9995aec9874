import type { PinnedImage } from '../image/reference.ts';
import type { EvidenceSource } from '../policy/evidence.ts';

/** What one configuration is decided with. */
export interface Trust {
  readonly evidence: EvidenceSource;
  /** The digest that a configured image stands for. Throws a Failure when it cannot be found out. */
  pin(image: string, signal: AbortSignal): Promise<PinnedImage>;
}
