/** Reads the certificates of a trust store. */
import { InvalidInput } from '../../../base/errors.ts';
import { isIssuedBy, readCertificate, type Certificate } from './certificate.ts';

/** From PEM text or from DER, to DER in base64. Throws InvalidInput. */
export function readStore(content: string | Buffer, isForTimestamps: boolean): string[] {
  if (typeof content === 'string' && content.includes('PRIVATE KEY-----'))
    throw new InvalidInput('it holds a private key. Give the certificate alone.');
  const blocks = typeof content === 'string' ? blocksIn(content) : [content];
  if (blocks.length === 0) throw new InvalidInput('it holds no certificate, in PEM or DER.');
  return blocks.map((der, index) => {
    const certificate = tryCertificate(der);
    if (certificate === undefined) throw new InvalidInput(`its certificate ${index + 1} is damaged. Copy it again.`);
    if (isIssuedBy(certificate, certificate) || (certificate.isAuthority && !isForTimestamps))
      return der.toString('base64');
    const wanted = isForTimestamps ? 'a root' : "an authority's, or self-signed";
    const why = certificate.signed.method
      ? `is not ${wanted}. Give the root that it was issued under`
      : 'has a weak signature';
    throw new InvalidInput(`the certificate ${certificate.name} ${why}.`);
  });
}

function blocksIn(pem: string): Buffer[] {
  const [, ...blocks] = pem.split('-----BEGIN CERTIFICATE-----');
  return blocks.map((block) => Buffer.from(block.split('-----', 1)[0] ?? '', 'base64'));
}

function tryCertificate(der: Buffer): Certificate | undefined {
  try {
    return readCertificate(der);
  } catch {
    return undefined;
  }
}
