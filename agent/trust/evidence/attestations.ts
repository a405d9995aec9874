/** Finds the signatures in an occurrence. */
import * as z from 'zod';
import { isRecord } from '../../base/json.ts';
import { SIGNATURE } from '../../base/limits.ts';
import { kindOf } from '../../clients/occurrence-kinds.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import type { UntrustedSignature } from '../signature/attestation.ts';
import type { UntrustedEnvelope } from '../signature/provenance.ts';

const text = z.string().default('');
const list = z.array(z.unknown()).max(SIGNATURE.perOccurrence).catch([]);

const attestation = z.object({ serializedPayload: z.string().catch(''), signatures: list, jwts: list });
const signature = z.object({ publicKeyId: text, signature: z.string() });
const jwt = z.object({ compactJwt: z.string() });
const envelope = z.object({ payload: z.string(), payloadType: z.string(), signatures: list });
const envelopeSignature = z.object({ keyid: text, sig: z.string() });

const ATTESTATION_KINDS: readonly unknown[] = ['ATTESTATION', 'DSSE_ATTESTATION', undefined];

/** Each part is read on its own, so that a malformed one hides no other. */
export function signaturesOf(occurrence: Occurrence): UntrustedSignature[] {
  if (!ATTESTATION_KINDS.includes(kindOf(occurrence))) return [];
  const name = occurrence['name'];
  const unreadable: UntrustedSignature = { format: 'unreadable', occurrence: typeof name === 'string' ? name : '' };
  // The deprecated kind DSSE_ATTESTATION keeps its envelope one level down.
  const { attestation: plain, envelope: current, dsseAttestation: old } = occurrence;
  const found = [...inAttestation(plain), ...inEnvelope(current ?? (isRecord(old) ? old['envelope'] : undefined))];
  return found.length === 0 ? [unreadable] : found.map((item) => item ?? unreadable);
}

function inAttestation(value: unknown): (UntrustedSignature | undefined)[] {
  const parsed = attestation.safeParse(value).data;
  if (parsed === undefined) return [];
  const detached = parsed.signatures.map((item): UntrustedSignature | undefined => {
    const { data } = signature.safeParse(item);
    return (
      data && {
        format: 'detached',
        keyId: data.publicKeyId,
        signature: data.signature,
        payload: parsed.serializedPayload,
      }
    );
  });
  const jwts = parsed.jwts.map((item): UntrustedSignature | undefined => {
    const { data } = jwt.safeParse(item);
    return data && { format: 'jwt', jwt: data.compactJwt };
  });
  return [...detached, ...jwts];
}

function inEnvelope(value: unknown): (UntrustedSignature | undefined)[] {
  const parsed = envelope.safeParse(value).data;
  if (parsed === undefined) return [];
  const { payload, payloadType } = parsed;
  return parsed.signatures.map((item) => {
    const { data } = envelopeSignature.safeParse(item);
    return data && { format: 'detached', keyId: data.keyid, signature: data.sig, payload, payloadType };
  });
}

/** Only the envelope is signed, so the readable copy of the provenance beside it is never looked at. */
export function envelopesOf(occurrence: Occurrence): UntrustedEnvelope[] {
  return inEnvelope(occurrence['envelope']).flatMap((item) => {
    if (item?.format !== 'detached') return [];
    const { keyId, signature, payload, payloadType = '' } = item;
    return [{ keyId, signature, payload, payloadType }];
  });
}
