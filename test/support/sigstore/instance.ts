// A private Sigstore with real cryptography: a certificate authority, its CT log, Rekor and a timestamp authority.
import { createHash, generateKeyPairSync, sign, X509Certificate, type KeyObject } from 'node:crypto';
import * as der from './der.ts';

export const sha256 = (bytes: Buffer | string) => createHash('sha256').update(bytes).digest();
export const newKey = (namedCurve = 'P-256') => generateKeyPairSync('ec', { namedCurve });
export const ISSUER = 'https://login.example.com';
export const SUBJECT = 'https://ci.example.com/team/app/release.yml@refs/tags/v1.2.3';
/** Long past, so every certificate has expired, as a real one has ten minutes after it was made. */
export const SIGNED_AT = new Date('2024-05-01T12:00:00Z');

const ALWAYS = [new Date('2020-01-01T00:00:00Z'), new Date('2060-01-01T00:00:00Z')];
const validFor = { start: ALWAYS[0].toISOString() };
export const keyUsage = (bits: number[]) => der.extension('2.5.29.15', der.tlv(3, Buffer.from(bits)), true);
export const usedFor = (purpose: string) => [
  keyUsage([7, 0x80]),
  der.extension('2.5.29.37', der.sequence(der.oid(purpose)), true),
];
const logId = (key: KeyObject) => sha256(der.spki(key));
const sized = (bytes: Buffer, width = 2) => Buffer.concat([der.uint(bytes.length, width), bytes]);

export function sigstoreInstance(rootName = 'root') {
  const [ca, ct, rekor, tsa] = [newKey(), newKey(), newKey(), newKey()];
  const issue = (subject: string, key: KeyObject, extensions: Buffer[]) =>
    der.certificate(der.toBeSigned(rootName, subject, key, ALWAYS, extensions), ca.privateKey);
  const root = issue(rootName, ca.publicKey, [
    keyUsage([1, 6]),
    der.extension('2.5.29.19', der.sequence(der.TRUE), true),
  ]);
  const stamper = issue('stamper', tsa.publicKey, usedFor('1.3.6.1.5.5.7.3.8'));
  const chain = (...certificates: Buffer[]) => ({
    certChain: { certificates: certificates.map((bytes) => ({ rawBytes: bytes.toString('base64') })) },
    validFor,
  });
  const logOf = (key: KeyObject) => ({
    baseUrl: 'https://log.example.com',
    publicKey: { rawBytes: der.spki(key).toString('base64'), keyDetails: 'PKIX_ECDSA_P256_SHA_256', validFor },
    logId: { keyId: logId(key).toString('base64') },
  });

  function publish(precertificate: Buffer): Buffer {
    const at = der.uint(SIGNED_AT.getTime(), 8);
    const none = der.uint(0, 2);
    const entry = [none, at, der.uint(1, 2), logId(ca.publicKey), sized(precertificate, 3), none];
    const signature = sized(sign('sha256', Buffer.concat(entry), ct.privateKey));
    const sct = Buffer.concat([der.uint(0, 1), logId(ct.publicKey), at, none, Buffer.from([4, 3]), signature]);
    return der.extension('1.3.6.1.4.1.11129.2.4.2', der.octets(sized(sized(sct))));
  }

  return {
    rootPem: new X509Certificate(root).toString(),
    trustedRoot: {
      mediaType: 'application/vnd.dev.sigstore.trustedroot+json;version=0.1',
      certificateAuthorities: [chain(root)],
      timestampAuthorities: [chain(stamper, root)],
      tlogs: [logOf(rekor.publicKey)],
      ctlogs: [logOf(ct.publicKey)],
    },

    /** A signer whose certificate is good for ten minutes from SIGNED_AT. `claims` are Fulcio's extensions. */
    keyless({ subject = SUBJECT, issuer = ISSUER, hasSct = true, claims = {} as Record<number, string> } = {}) {
      const pair = newKey();
      const extensions = [
        ...usedFor('1.3.6.1.5.5.7.3.3'),
        der.extension('2.5.29.17', der.sequence(der.tlv(subject.includes('://') ? 0x86 : 0x81, subject)), true),
        der.extension('1.3.6.1.4.1.57264.1.8', der.tlv(0x0c, issuer)),
        ...Object.entries(claims).map(([arc, text]) =>
          der.extension(`1.3.6.1.4.1.57264.1.${arc}`, Number(arc) < 8 ? Buffer.from(text) : der.tlv(0x0c, text)),
        ),
      ];
      const valid = [SIGNED_AT, new Date(SIGNED_AT.getTime() + 600_000)];
      const content = (...more: Buffer[]) =>
        der.toBeSigned(rootName, 'leaf', pair.publicKey, valid, [...extensions, ...more]);
      const bytes = der.certificate(hasSct ? content(publish(content())) : content(), ca.privateKey);
      return { ...pair, certificate: new X509Certificate(bytes) };
    },

    /** An entry with both the log's promise and its proof, in a tree of one leaf. */
    log(entry: { kind: string; apiVersion: string; spec: object }, at = SIGNED_AT) {
      const bytes = Buffer.from(JSON.stringify(entry));
      const id = logId(rekor.publicKey);
      const signed = (text: string) => sign('sha256', Buffer.from(text), rekor.privateKey);
      const Payload = {
        body: bytes.toString('base64'),
        integratedTime: +at / 1000,
        logID: id.toString('hex'),
        logIndex: 0,
      };
      const promise = signed(JSON.stringify(Payload)).toString('base64');
      const rootHash = sha256(Buffer.concat([der.uint(0, 1), bytes])).toString('base64');
      const note = `log.example.com\n1\n${rootHash}\n`;
      const envelope = `${note}\n\u2014 log.example.com ${Buffer.concat([id.subarray(0, 4), signed(note)]).toString('base64')}\n`;
      return {
        legacy: { SignedEntryTimestamp: promise, Payload },
        bundled: {
          logIndex: '0',
          logId: { keyId: id.toString('base64') },
          kindVersion: { kind: entry.kind, version: entry.apiVersion },
          integratedTime: String(Payload.integratedTime),
          inclusionPromise: { signedEntryTimestamp: promise },
          inclusionProof: { logIndex: '0', treeSize: '1', rootHash, hashes: [], checkpoint: { envelope } },
          canonicalizedBody: Payload.body,
        },
      };
    },

    /** An RFC 3161 response, in base64. */
    stamp(data: Buffer, at = SIGNED_AT): string {
      const { sequence, set, oid, integer, octets, tlv } = der;
      const hash = sequence(oid('2.16.840.1.101.3.4.2.1'));
      const info = sequence(integer(1), oid('1.2.3'), sequence(hash, octets(sha256(data))), integer(1), der.time(at));
      const attribute = sequence(oid('1.2.840.113549.1.9.4'), set(octets(sha256(info))));
      const signature = octets(sign('sha256', set(attribute), tsa.privateKey));
      const id = sequence(der.name(rootName), integer(1));
      const signer = sequence(integer(1), id, hash, tlv(0xa0, attribute), der.ECDSA_SHA256, signature);
      const content = sequence(oid('1.2.840.113549.1.9.16.1.4'), tlv(0xa0, octets(info)));
      const token = sequence(
        oid('1.2.840.113549.1.7.2'),
        tlv(0xa0, sequence(integer(3), set(hash), content, set(signer))),
      );
      return sequence(sequence(integer(0)), token).toString('base64');
    },
  };
}

export type Instance = ReturnType<typeof sigstoreInstance>;
