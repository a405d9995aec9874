/** Has @sigstore/verify check what stands behind a signature: its time, certificate chain and log entry. */
import { X509Certificate } from 'node:crypto';
import type { Bundle } from '@sigstore/bundle';
import { toSignedEntity, VerificationError, Verifier, type SignedEntity, type TrustMaterial } from '@sigstore/verify';
import { quote } from '../../../base/text.ts';
import { withAttachedChain } from './attached-chain.ts';
import { isDigestOf, type UntrustedEntry } from './attachments.ts';
import { toCosignKey, type CosignKey } from './keys.ts';
import type { Material } from './legacy.ts';
import { isOldEntry, verifyOldEntry } from './old-log-entry.ts';
import { CosignRefusal } from './refusal.ts';

export interface Proofs {
  readonly root: TrustMaterial;
  readonly needsLog: boolean;
  /** From a timestamp authority. Otherwise the log's own time will do. */
  readonly needsTimestamp: boolean;
  /** That the certificate was published in a certificate transparency log. */
  readonly needsSct: boolean;
}

/** Without `key`, the entry's own certificate must chain to the root. It does not say whose that certificate is. */
export function verifyProofs(entry: UntrustedEntry, proofs: Proofs, key?: CosignKey): void {
  const entity = toEntity(entry, selectMaterial(entry.material(), proofs, key), key);
  const root = { ...proofs.root };
  if (key) root.publicKey = () => ({ publicKey: key.key, validFor: () => true });
  if (entity.key.$case === 'certificate')
    root.certificateAuthorities = withAttachedChain(root.certificateAuthorities, entity.key.certificate, entry.chain());
  // The library takes the time from a log entry on trust, and relies on verifying that entry afterwards.
  const oldEntries = entity.tlogEntries.filter(isOldEntry);
  const tlogEntries = entity.tlogEntries.filter((logged) => !isOldEntry(logged));
  const verifier = new Verifier(root, {
    tlogThreshold: proofs.needsLog && oldEntries.length === 0 ? 1 : 0,
    timestampThreshold: key ? 0 : 1,
    ctlogThreshold: proofs.needsSct ? 1 : 0,
  });
  try {
    const signer = verifier.verify({ ...entity, tlogEntries });
    const signingKey = entity.key.$case === 'certificate' ? entity.key : { $case: entity.key.$case, key: signer.key };
    for (const logged of oldEntries) verifyOldEntry(logged, entry.envelope, signingKey, root);
  } catch (error) {
    throw error instanceof VerificationError ? toRefusal(error) : error;
  }
}

/** Keeps what the policy asks for and the root can verify. What is left out is never believed either. */
function selectMaterial(material: Material, { needsLog, needsTimestamp }: Proofs, key?: CosignKey): Material {
  const { content, tlogEntries, timestampVerificationData: stamps } = material;
  if (!key && content.$case === 'x509CertificateChain' && content.x509CertificateChain.certificates.some(isRoot)) {
    throw new CosignRefusal('untrusted-certificate', 'A bundle brings a root certificate of its own.');
  }
  if (needsLog && tlogEntries.length === 0) {
    throw new CosignRefusal('not-logged', 'A signature carries no transparency log entry.');
  }
  if (needsTimestamp && !stamps?.rfc3161Timestamps.length) {
    throw new CosignRefusal('bad-timestamp', 'A signature carries no RFC 3161 timestamp.');
  }
  return {
    content: key ? { $case: 'publicKey', publicKey: { hint: '' } } : content,
    tlogEntries: needsLog ? tlogEntries : [],
    timestampVerificationData: needsTimestamp || !key ? stamps : undefined,
  };
}

function isRoot({ rawBytes }: { readonly rawBytes: Buffer }): boolean {
  const { subject, issuer } = new X509Certificate(rawBytes);
  return Boolean(subject) && subject === issuer;
}

/** The content is ours, because the library's own knows neither RSA-PSS nor a policy's choice of hash. */
function toEntity(entry: UntrustedEntry, verificationMaterial: Material, key?: CosignKey): SignedEntity {
  const { payload, signedBytes, signature, envelope } = entry;
  const dsseEnvelope = { payload, payloadType: '', signatures: [] };
  const bundle: Bundle = { mediaType: '', verificationMaterial, content: { $case: 'dsseEnvelope', dsseEnvelope } };
  return {
    ...toSignedEntity(bundle),
    signature: {
      // The library reads this field only as the bytes that a timestamp covers.
      signature: envelope ?? signature,
      compareSignature: (logged) => logged.equals(signature),
      compareDigest: (digest) => isDigestOf(digest, payload),
      compareSignedDigest: (digest) => isDigestOf(digest, signedBytes),
      verifySignature: (publicKey) => (key ?? toCosignKey(publicKey)).verifies(signedBytes, signature),
    },
  };
}

export function toRefusal({ code, message, cause }: VerificationError): CosignRefusal {
  const why = quote(code === 'CERTIFICATE_ERROR' && cause instanceof VerificationError ? cause.message : message);
  if (code.startsWith('TLOG_')) return new CosignRefusal('not-logged', `A signature's log entry is refused: ${why}.`);
  if (code === 'TIMESTAMP_ERROR') return new CosignRefusal('bad-timestamp', `A signature has no trusted time: ${why}.`);
  if (code === 'SIGNATURE_ERROR')
    return new CosignRefusal('bad-signature', 'A signature does not fit its certificate.');
  return new CosignRefusal('untrusted-certificate', `A signing certificate is refused: ${why}.`);
}
