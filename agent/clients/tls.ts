/** Certificates for servers that are not Google's. Files are read at each use, so a renewed one needs no restart. */
import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { codeOf, Failure, messageOf } from '../base/errors.ts';
import { readTextFile } from '../base/input/files.ts';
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
