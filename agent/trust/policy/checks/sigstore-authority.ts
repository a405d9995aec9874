/** Fetches and reads the keys and trust roots that a rule names. A plain inline key needs nothing fetched. */
import type { TrustMaterial } from '@sigstore/verify';
import { Failure, messageOf } from '../../../base/errors.ts';
import { quote } from '../../../base/text.ts';
import { readCosignKeys, type CosignKey, type KeySettings } from '../../signature/sigstore/keys.ts';
import type { Proofs } from '../../signature/sigstore/proofs.ts';
import { CosignRefusal } from '../../signature/sigstore/refusal.ts';
import type { Authority } from '../../signature/sigstore/signer.ts';
import { readTrustRoot, rootOfCertificates } from '../../signature/sigstore/trust-root.ts';
import type { Evidence } from '../evidence.ts';
import type { SigstoreRule, TrustRoot } from '../model.ts';

export async function resolveAuthority(
  rule: SigstoreRule,
  evidence: Evidence,
): Promise<{ authority: Authority; unreadable: CosignRefusal[] }> {
  const { signer, log, timestamps } = rule;
  if ('identities' in signer) {
    const proofs = await resolveProofs(rule, signer.root, evidence);
    const { certificateAuthorities } = signer.certificates
      ? readTrustRoot(rootOfCertificates(signer.certificates))
      : proofs.root;
    const root = { ...proofs.root, certificateAuthorities };
    const authority = { identities: signer.identities, proofs: { ...proofs, root, needsSct: !signer.ignoresSct } };
    return { authority, unreadable: [] };
  }
  const base = log ?? timestamps;
  const [settings, proofs] = await Promise.all([
    Promise.all(signer.keys.map(async (key) => ('kms' in key ? evidence.kmsKey(key.kms) : key))),
    base && resolveProofs(rule, base, evidence),
  ]);
  const { keys, unreadable } = readKeys(settings);
  return { authority: { keys, proofs }, unreadable };
}

/** A policy may take its certificate authority, its log and its timestamp authority from three roots. */
async function resolveProofs({ log, timestamps }: SigstoreRule, base: TrustRoot, evidence: Evidence): Promise<Proofs> {
  const [root, { tlogs }, { timestampAuthorities }] = await Promise.all([
    resolveRoot(base, evidence),
    resolveRoot(log ?? base, evidence),
    // Rekor 2 tells no time, so a log's own root says which timestamp authority goes with it.
    resolveRoot(timestamps ?? log ?? base, evidence),
  ]);
  const needs = { needsLog: log !== undefined, needsTimestamp: timestamps !== undefined, needsSct: false };
  return { root: { ...root, tlogs, timestampAuthorities }, ...needs };
}

async function resolveRoot(root: TrustRoot, evidence: Evidence): Promise<TrustMaterial> {
  const document = root.kind === 'file' ? root.document : await evidence.trustRoot(root.mirror);
  try {
    return readTrustRoot(document);
  } catch (error) {
    throw new Failure('bad-reply', `The mirror's trusted_root.json is not a trust root: ${messageOf(error)}.`, {
      remedy: 'Correct it on the mirror, or name a file under sigstore.trustRoots.',
    });
  }
}

function readKeys(settings: readonly KeySettings[]): { keys: CosignKey[]; unreadable: CosignRefusal[] } {
  const keys: CosignKey[] = [];
  const unreadable: CosignRefusal[] = [];
  for (const [index, key] of settings.entries()) {
    try {
      keys.push(...readCosignKeys(key));
    } catch (error) {
      if (!(error instanceof CosignRefusal)) throw error;
      const name = key.name === undefined ? `number ${index + 1}` : quote(key.name);
      unreadable.push(new CosignRefusal('unreadable-key', `Key ${name} is skipped: ${error.message}.`));
    }
  }
  return { keys, unreadable };
}
