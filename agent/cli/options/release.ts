/** Parsers for the options that say where a release is. */
import { InvalidArgumentError } from 'commander';

function parseWebUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') {
    throw new InvalidArgumentError('Expected an https:// URL, or gs://BUCKET/OBJECT for a release.');
  }
  if (url.protocol === 'http:' && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname)) {
    throw new InvalidArgumentError('Plain http:// is for loopback only; use https://.');
  }
  if (url.username || url.password) {
    throw new InvalidArgumentError('Every process on the VM can read user-data, so leave the password out.');
  }
  return url;
}

export function parseRelease(text: string): string {
  if (!text.startsWith('gs://')) return parseWebUrl(text).href;
  if (!/^gs:\/\/[a-z0-9][a-z0-9._-]+\/.*[^/\r\n]$/.test(text)) {
    throw new InvalidArgumentError('Expected gs://BUCKET/OBJECT, naming the .tar.gz itself.');
  }
  return text;
}

export function parseSha256(text: string): string {
  if (!/^[0-9a-f]{64}$/i.test(text)) {
    throw new InvalidArgumentError("Expected 64 hexadecimal digits: the first word of the release's .sha256 file.");
  }
  return text.toLowerCase();
}

export function parseEndpoint(text: string): string {
  const url = parseWebUrl(text);
  if (url.search || url.hash) throw new InvalidArgumentError('Expected a root URL, without a query.');
  return url.href.replace(/\/+$/, '');
}
