/** What a signing certificate says of its holder. It is worth something only once its chain is verified. */
import type { X509Certificate } from '@sigstore/core';

/** The run of a CI workflow that a certificate was issued to. */
export interface Run {
  /** The URL of the repository that it ran in. */
  readonly repository?: string;
  readonly ref?: string;
  /** The URL of the workflow that started it. The subject names the one that signed, which may be another. */
  readonly workflow?: string;
}

export interface Holder {
  /** The first URI, or else the first e-mail address. Fulcio writes only one. */
  readonly subject?: string;
  /** Every e-mail address, host name and URI. */
  readonly names: readonly string[];
  /** The OpenID provider that vouched for the subject. */
  readonly issuer?: string;
  readonly run: Run;
}

const ALTERNATIVE_NAMES = '2.5.29.17';
export const NAME_KINDS = { email: 1, host: 2, uri: 6 } as const;
const FULCIO = '1.3.6.1.4.1.57264.1';

export function holderOf(certificate: X509Certificate): Holder {
  const listed = certificate.extension(ALTERNATIVE_NAMES)?.valueObj.subs[0]?.subs ?? [];
  const named = (kinds: readonly number[]): string[] =>
    kinds.flatMap((kind) => listed.filter(({ tag }) => tag.isContextSpecific(kind)).map(({ value }) => String(value)));
  // Fulcio's first extensions hold bare text, and those that replace them hold it in DER.
  const old = (arc: number): string | undefined => certificate.extension(`${FULCIO}.${arc}`)?.value.toString();
  const current = (arc: number): string | undefined => {
    const extension = certificate.extension(`${FULCIO}.${arc}`);
    return extension && (extension.valueObj.subs[0]?.value.toString() ?? '');
  };
  const oldRepository = old(5);
  return {
    subject: named([NAME_KINDS.uri, NAME_KINDS.email])[0],
    names: named([NAME_KINDS.uri, NAME_KINDS.email, NAME_KINDS.host]),
    issuer: current(8) ?? old(1),
    run: {
      repository: current(12) ?? (oldRepository && `https://github.com/${oldRepository}`),
      ref: current(14) ?? old(6),
      workflow: current(18),
    },
  };
}
