/** Whether an attestor's keys can verify anything, now and a month from now. */
import { DOCTOR } from '../../base/limits.ts';
import type { Attestor } from '../../trust/policy/evidence.ts';
import { readKeyring, type PublicKey } from '../../trust/signature/keys.ts';
import type { Finding } from './finding.ts';

interface KeyReport {
  readonly isUsable: boolean;
  readonly problem?: { readonly reason: string; readonly message: string };
}

export async function checkKeys(attestor: Attestor, now: Date): Promise<Finding> {
  const name = `keys of ${attestor.name}`;
  const reports = await Promise.all(attestor.publicKeys.map((key) => examineKey(key, now)));
  const usable = reports.filter(({ isUsable }) => isUsable).length;
  const problems = reports.flatMap(({ problem }) => problem ?? []);
  const message = [`Usable keys: ${usable} of ${reports.length}.`, ...problems.map((each) => each.message)].join(' ');
  if (usable > 0 && problems.length === 0) return { name, result: 'ok', message };
  return {
    name,
    result: usable > 0 ? 'warning' : 'fault',
    reason: problems[0]?.reason ?? 'no-keys',
    message,
    remedy:
      'Add a new or extended key to publicKeys, or with: gcloud container binauthz attestors public-keys add ' +
      '--attestor=ATTESTOR --pgp-public-key-file=FILE. Images need a signature by a key that stays valid.',
  };
}

async function examineKey(publicKey: PublicKey, now: Date): Promise<KeyReport> {
  const [unreadable] = (await readKeyring([publicKey])).unreadable;
  if (unreadable) return { isUsable: false, problem: unreadable.refusal };
  const armoredKey = publicKey.asciiArmoredPgpPublicKey;
  return armoredKey ? examinePgpKey(armoredKey, now) : { isUsable: true };
}

async function examinePgpKey(armoredKey: string, now: Date): Promise<KeyReport> {
  const key = await (await import('openpgp')).readKey({ armoredKey });
  const title = `The PGP key ${key.getFingerprint().toUpperCase()}`;
  const parts = await Promise.allSettled(key.getKeyIDs().map((id) => key.getSigningKey(id, now)));
  const signers = parts.flatMap((part) => (part.status === 'fulfilled' ? [part.value] : []));
  if (signers.length === 0) {
    const reason = (await key.isRevoked(undefined, undefined, now)) ? 'key-revoked' : 'key-expired';
    const state = reason === 'key-revoked' ? 'is revoked' : 'has expired, or has no part that may sign';
    return { isUsable: false, problem: { reason, message: `${title} ${state}.` } };
  }
  // A subkey ends with its primary key at the latest, and takes its signatures with it.
  const ends = await Promise.all([key, ...signers].map((part) => part.getExpirationTime()));
  const endMs = Math.min(...ends.map((end) => Number(end ?? Infinity)));
  if (endMs - now.getTime() > DOCTOR.keyExpiryWarningMs) return { isUsable: true };
  const message = `${title} expires at ${new Date(endMs).toISOString()}, and its signatures count no longer.`;
  return { isUsable: true, problem: { reason: 'key-expiring', message } };
}
