import type { PinnedImage } from '../../base/image-names/reference.ts';
import type { EvidenceSource } from '../../trust/policy/evidence.ts';

/** What one configuration is decided with. */
export interface Trust {
  readonly evidence: EvidenceSource;
  /** The digest that a configured image stands for. Throws a Failure when it cannot be found out. */
  pin(image: string, signal: AbortSignal): Promise<PinnedImage>;
}
