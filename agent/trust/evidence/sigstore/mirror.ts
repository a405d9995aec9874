/** Refreshes a trust root from a TUF repository. The mirror is not trusted: its metadata must chain to the TUF root. */
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { initTUF } from '@sigstore/tuf';
import { codeOf, Failure, messageOf } from '../../../base/errors.ts';
import { canonicalJson, tryParseJson } from '../../../base/json.ts';
import { SIGSTORE } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import type { Mirror } from '../../policy/evidence.ts';
import { shippedTufRoot } from './shipped.ts';

const METADATA = ['root.json', 'timestamp.json', 'snapshot.json', 'targets.json'];

/** The newest metadata of each mirror, so that it cannot take this process back to an older trust root. */
const seen = new Map<string, ReadonlyMap<string, string>>();

export function refreshTrustRoot(mirror: Mirror, signal: AbortSignal): Promise<unknown> {
  const { host } = new URL(mirror.url);
  return new Promise((resolve, reject) => {
    // The library takes no signal, so it is left to finish by itself.
    const giveUp = (): void => reject(new Failure('timeout', `${host} did not answer in time.`));
    if (signal.aborted) return giveUp();
    signal.addEventListener('abort', giveUp);
    download(mirror)
      .then(resolve, (error: unknown) => reject(toMirrorFailure(error, host)))
      .finally(() => signal.removeEventListener('abort', giveUp));
  });
}

/** The library works only on files. They last for one refresh, so nothing on disk is ever believed. */
async function download(mirror: Mirror): Promise<unknown> {
  const url = new URL(mirror.url);
  const place = url.host + url.pathname.replace(/\/+$/, '');
  const known = seen.get(canonicalJson(mirror)) ?? new Map([['root.json', mirror.tufRoot ?? shippedTufRoot()]]);
  const cachePath = await mkdtemp(join(tmpdir(), 'bootgate-tuf-'));
  try {
    const folder = join(cachePath, encodeURIComponent(place));
    await mkdir(folder);
    for (const [name, text] of known) await writeFile(join(folder, name), text);
    const mirrorURL = `${url.protocol}//${place}`;
    const client = await initTUF({ mirrorURL, cachePath, retry: 0, timeout: SIGSTORE.mirrorRequestMs });
    const target = await client.getTarget('trusted_root.json');
    const read = async (name: string): Promise<[string, string]> => [name, await readFile(join(folder, name), 'utf8')];
    seen.set(canonicalJson(mirror), new Map(await Promise.all(METADATA.map(read))));
    return tryParseJson(target) ?? null;
  } finally {
    await rm(cachePath, { recursive: true, force: true });
  }
}

function toMirrorFailure(error: unknown, host: string): Failure {
  let cause = error;
  while (cause instanceof Error && cause.cause !== undefined) cause = cause.cause;
  const status = cause instanceof Error && 'statusCode' in cause ? Number(cause.statusCode) : undefined;
  const why = status === undefined ? quote(messageOf(cause)) : `it answered ${status}`;
  const isDown = (status ?? 0) >= 500 || /fetch failed|timeout/.test(messageOf(error)) || codeOf(cause) !== undefined;
  return new Failure(isDown ? 'unavailable' : 'bad-reply', `Could not refresh the trust root from ${host}: ${why}.`, {
    remedy: "Check the mirror and its tufRoot under sigstore.trustRoots, and this machine's clock.",
    cause: error,
  });
}
