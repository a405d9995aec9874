/** Certificates for servers that are not Google's. Files are read at each use, so a renewed one needs no restart. */
import { X509Certificate } from 'node:crypto';
import nodeTls, { createSecureContext, rootCertificates } from 'node:tls';
import { codeOf, Failure, messageOf } from '../base/errors.ts';
import { readTextFile } from '../base/input/files.ts';
import { printable } from '../base/text.ts';
import type { HttpRequest } from './http.ts';

/** The text itself wins over a file, as in a kubeconfig. */
export interface PemSource {
  readonly pem?: string;
  readonly file?: string;
}

export async function loadTls(
  server: string,
  sources: Readonly<Record<'ca' | 'cert' | 'key', PemSource>>,
): Promise<HttpRequest['tls']> {
  const load = async ({ pem, file }: PemSource): Promise<string | undefined> =>
    pem || (file ? readTextFile(file) : undefined);
  try {
    const tls = { ca: await load(sources.ca), cert: await load(sources.cert), key: await load(sources.key) };
    // Left to the connection, these mistakes would look like an outage.
    if (tls.ca !== undefined) new X509Certificate(tls.ca);
    if ([tls.cert, tls.key].includes('') || !tls.cert !== !tls.key)
      throw new Error('a certificate or its key is missing.');
    createSecureContext(tls);
    return tls;
  } catch (error) {
    throw noCredentials(server, error);
  }
}

export function noCredentials(server: string, error: unknown): Failure {
  return new Failure(
    'no-credentials',
    `The credentials for ${server} cannot be used: ${codeOf(error) ?? messageOf(error)}`,
    {
      remedy: 'Check that each file exists and is PEM, and that the key is unencrypted and belongs to the certificate.',
    },
  );
}

/** The certificates in a registry's `caFile`, without whatever else it holds, such as a key. */
export async function readAuthorities(registry: string, caFile: string): Promise<string[]> {
  try {
    const blocks = (await readTextFile(caFile)).match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g);
    if (blocks === null) throw new Error(`${printable(caFile)} holds no PEM certificate.`);
    return blocks.map((block) => new X509Certificate(block).toString());
  } catch (error) {
    throw new Failure('no-credentials', `The caFile of ${registry} cannot be used: ${messageOf(error)}`, {
      remedy: "Have it name a PEM file with the certificate of the registry's authority.",
    });
  }
}

/** As dockerd does: beside the public authorities, which a registry's storage may use, and with no need of a root. */
export function alsoTrusting(authorities: readonly string[]): HttpRequest['tls'] {
  // Node.js 20 can name only those that it was built with.
  const usual = 'getCACertificates' in nodeTls ? nodeTls.getCACertificates() : rootCertificates;
  return { ca: [...usual, ...authorities], allowPartialTrustChain: true };
}
