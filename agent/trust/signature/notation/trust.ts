/** What one statement of a Notation trust policy trusts. It is plain data. */
import type { Subject } from './identity.ts';

export type StoreType = 'ca' | 'signingAuthority' | 'tsa';

/** Integrity is always enforced. */
export type Validation = 'authenticity' | 'expiry' | 'authenticTimestamp' | 'revocation';

export interface NotationTrust {
  readonly actions: Readonly<Record<Validation, 'enforce' | 'log' | 'skip'>>;
  /** Each certificate is DER in base64. */
  readonly stores: Readonly<Record<StoreType, readonly string[]>>;
  /** An empty list trusts nobody. */
  readonly identities: 'any' | readonly Subject[];
  readonly verifyTimestamp: 'always' | 'afterCertExpiry';
}
