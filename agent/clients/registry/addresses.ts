/** Where a registry is, and where its answers may send us. */
import { Failure } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { isLoopback } from '../http.ts';

/** A registry on loopback speaks plain HTTP, unless it is known to use TLS. Any other always uses TLS. */
export function registryRoot(registry: string, usesTls = false): URL {
  if (!URL.canParse(`https://${registry}/`)) {
    throw new Failure('not-found', `${registry} is not an address.`, {
      remedy: "Correct the registry's host or port.",
    });
  }
  const root = new URL(`https://${registry === 'docker.io' ? 'registry-1.docker.io' : registry}/`);
  return isLoopback(root.hostname) && !usesTls ? new URL(`http://${registry}/`) : root;
}

/** Resolves an address that a server named. Only loopback may lead to loopback, and TLS never to plain HTTP. */
export function nextAddress(named: string, from: URL): URL {
  const url = URL.canParse(named, from.href) ? new URL(named, from) : undefined;
  if (url === undefined || url.username + url.password !== '') {
    throw new Failure('bad-reply', `${from.host} pointed to an address that is malformed or holds a password.`);
  }
  const isSafe = isLoopback(url.hostname)
    ? isLoopback(from.hostname) && [from.protocol, 'https:'].includes(url.protocol)
    : url.protocol === 'https:';
  if (isSafe) return url;
  // The query of a storage address is a credential, so it stays out of the message.
  const place = quote(`${url.protocol}//${url.host}`);
  throw new Failure('bad-reply', `${from.host} pointed to ${place}, which is not a remote HTTPS address.`, {
    remedy: 'Have the registry, and any proxy in front of it, name its https:// address.',
  });
}
