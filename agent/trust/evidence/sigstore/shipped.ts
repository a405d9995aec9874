/** The roots of Sigstore's public instance, as @sigstore/tuf ships them. The import puts them into the executable. */
import seeds from '@sigstore/tuf/seeds.json' with { type: 'json' };

const PUBLIC = seeds['https://tuf-repo-cdn.sigstore.dev'];

export function shippedTrustRoot(): unknown {
  return JSON.parse(Buffer.from(PUBLIC.targets['trusted_root.json'], 'base64').toString());
}

/** What a refresh of the public trust root is verified against. */
export function shippedTufRoot(): string {
  return Buffer.from(PUBLIC['root.json'], 'base64').toString();
}
