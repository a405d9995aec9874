/** Fetches and reads the keys and trust roots that a rule names. A plain inline key needs nothing fetched. */
import type { TrustMaterial } from '@sigstore/verify';
import { Failure, messageOf } from '../../../base/errors.ts';
import { canonicalJson } from '../../../base/json.ts';
import { quote } from '../../../base/text.ts';
import { readCosignKeys, type CosignKey, type KeySettings } from '../../signature/sigstore/keys.ts';
import type { Proofs } from '../../signature/sigstore/proofs.ts';
import { CosignRefusal } from '../../signature/sigstore/refusal.ts';
import type { Authority } from '../../signature/sigstore/signer.ts';
import { authoritiesOf, readTrustRoot } from '../../signature/sigstore/trust-root.ts';
import type { Context } from '../check.ts';
import type { Evidence } from '../evidence.ts';
import type { KeylessSigner, SigstoreRule, TrustRoot } from '../model.ts';

export async function resolveAuthority(
  rule: SigstoreRule,
  { evidence, now }: Context,
): Promise<{ authority: Authority; unreadable: CosignRefusal[] }> {
  const { signer, log, timestamps } = rule;
  if ('identities' in signer) {
    const trust =
      'root' in signer
        ? { roots: (await resolveProofs(rule, signer.root, evidence)).map((proofs) => forKeyless(proofs, signer)) }
        : { ca: { authorities: authoritiesOf(signer.certificates), now } };
    return { authority: { identities: signer.identities, ...trust }, unreadable: [] };
  }
  const base = log ?? timestamps;
  const [settings, roots] = await Promise.all([
    Promise.all(signer.keys.map(async (key) => ('kms' in key ? evidence.kmsKey(key.kms) : key))),
    base && resolveProofs(rule, base, evidence),
  ]);
  const { keys, unreadable } = readKeys(settings);
  return { authority: { keys, roots }, unreadable };
}

function forKeyless(proofs: Proofs, { certificates, ignoresSct, followsRoot }: KeylessSigner): Proofs {
  const root = certificates ? { ...proofs.root, certificateAuthorities: authoritiesOf(certificates) } : proofs.root;
  if (!followsRoot) return { ...proofs, root, needsSct: !ignoresSct };
  const needsLog = root.tlogs.length > 0;
  return { root, needsLog, needsTimestamp: !needsLog, needsSct: needsLog && root.ctlogs.length > 0 && !ignoresSct };
}

/** A policy may take its certificate authority, its log and its timestamp authority from three roots. */
async function resolveProofs(rule: SigstoreRule, base: TrustRoot, evidence: Evidence): Promise<Proofs[]> {
  const { log, timestamps } = rule;
  // The roots of one file stand apart: one's log or timestamp says nothing for another's certificate.
  const resolveOther = async (other = base): Promise<TrustMaterial[] | undefined> =>
    canonicalJson(other) === canonicalJson(base) ? undefined : resolveRoots(other, evidence);
  const [roots, logRoots, timestampRoots] = await Promise.all([
    resolveRoots(base, evidence),
    resolveOther(log),
    // Rekor 2 tells no time, so a log's own root says which timestamp authority goes with it.
    resolveOther(timestamps ?? log),
  ]);
  const needs = { needsLog: log !== undefined, needsTimestamp: timestamps !== undefined, needsSct: false };
  return roots.map((root) => {
    const tlogs = (logRoots ?? [root]).flatMap((each) => each.tlogs);
    const timestampAuthorities = (timestampRoots ?? [root]).flatMap((each) => each.timestampAuthorities);
    return { root: { ...root, tlogs, timestampAuthorities }, ...needs };
  });
}

async function resolveRoots(root: TrustRoot, evidence: Evidence): Promise<TrustMaterial[]> {
  if (root.kind === 'lines') return root.documents.map(readTrustRoot);
  const document = root.kind === 'file' ? root.document : await evidence.trustRoot(root.mirror);
  try {
    return [readTrustRoot(document)];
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
