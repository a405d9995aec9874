/** Finds the public keys that a configuration or a policy spells out, and warns of each that will be skipped. */
import { messageOf } from '../../base/errors.ts';
import { placed } from '../../base/input/validate.ts';
import type { Located, Path } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { readKey, type PublicKey } from '../signature/keys.ts';
import type { Warn } from './model.ts';

export interface WrittenKey {
  readonly path: Path;
  /** Rejects if the key is of no use. */
  readonly read: () => Promise<unknown>;
}

export function attestorKey(key: PublicKey, path: Path): WrittenKey {
  return { path, read: () => readKey(key) };
}

/** Google's guides print the markers with three dashes. */
export function mendMarkers(pem: string): string {
  return pem.replace(/-{3,}((?:BEGIN|END) PUBLIC KEY)-{3,}/g, '-----$1-----');
}

/** Those of every check set in a valid platform policy. The rules keep neither the other sets nor any line. */
export function keysInPolicy(value: unknown, path: Path = []): WrittenKey[] {
  if (Array.isArray(value)) return value.flatMap((item, index) => keysInPolicy(item, [...path, index]));
  if (!isRecord(value)) return [];
  if (!('publicKeyPem' in value && path.includes('gkePolicy')))
    return Object.entries(value).flatMap(([key, item]) => keysInPolicy(item, [...path, key]));
  const pem = mendMarkers(String(value['publicKeyPem']));
  if (path.includes('sigstoreSignatureCheck'))
    return [{ path, read: async () => (await import('../signature/sigstore/keys.ts')).readCosignKeys({ pem }) }];
  const signatureAlgorithm = String(value['signatureAlgorithm']).trim();
  return [attestorKey({ pkixPublicKey: { publicKeyPem: pem, signatureAlgorithm } }, path)];
}

export async function warnOfUnreadable(keys: readonly WrittenKey[], document: Located, warn: Warn): Promise<void> {
  for (const { path, read } of keys) {
    await read().catch((error: unknown) => {
      // Whatever a library throws, one key must not make the configuration invalid.
      const problem = `this key is skipped, so no signature by it counts: ${messageOf(error)}. Correct or remove it.`;
      warn({ event: 'config.key-unusable', level: 'warn', message: placed(document, path, problem) });
    });
  }
}
