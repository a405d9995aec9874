// A company's certificate authority, as cosign's --certificate and --certificate-chain use it.
import { X509Certificate } from 'node:crypto';
import * as der from './der.ts';
import { keyUsage, newKey, usedFor } from './instance.ts';

export const CODE_SIGNING = '1.3.6.1.5.5.7.3.3';
export const inDays = (days: number) => new Date(Date.now() + days * 86_400_000);
const LONG = [new Date('2020-01-01'), new Date('2060-01-01')];

interface Issued extends ReturnType<typeof newKey> {
  name: string;
  certificate: X509Certificate;
  /** Its issuers, the root last. */
  chain: X509Certificate[];
}

function issue(name: string, issuer: Issued | undefined, valid: Date[], extensions: Buffer[], pair = newKey()): Issued {
  const content = der.toBeSigned(issuer?.name ?? name, name, pair.publicKey, valid, extensions);
  const certificate = new X509Certificate(der.certificate(content, (issuer ?? pair).privateKey));
  return { ...pair, name, certificate, chain: issuer ? [issuer.certificate, ...issuer.chain] : [] };
}

/** A root, unless it has an issuer. With another's `keys`, it is that one renewed. */
export function authority(
  name: string,
  issuer?: Issued,
  { valid = LONG, depth = 3, more = [] as Buffer[], keys = newKey() } = {},
) {
  const constraints = der.extension('2.5.29.19', der.sequence(der.TRUE, der.integer(depth)), true);
  return issue(name, issuer, valid, [keyUsage([1, 6]), constraints, ...more], keys);
}

export function employee(issuer?: Issued, { names = ['ci@acme.example'], valid = LONG, usage = CODE_SIGNING } = {}) {
  const tagOf = (name: string) => (name.includes('://') ? 0x86 : name.includes('@') ? 0x81 : 0x82);
  const listed = der.extension('2.5.29.17', der.sequence(...names.map((name) => der.tlv(tagOf(name), name))));
  return issue(`holder of ${names[0]}`, issuer, valid, [...usedFor(usage), listed]);
}
