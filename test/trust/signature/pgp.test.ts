import { deflateSync } from 'node:zlib';
import * as openpgp from 'openpgp';
import { describe, expect, it } from 'vitest';
import { daysAgo, DIGEST, digestOf, payloadFor, pgpSigner, REPOSITORY } from '../../support/index.ts';
import { detached, reasonFor, PAYLOAD, signedBy, withBitFlipped } from './verify.ts';

const signer = await pgpSigner();
const OTHER_PAYLOAD = payloadFor(`${REPOSITORY}@${digestOf('other')}`);

function judgeBytes(signature: Uint8Array, payload: Uint8Array = PAYLOAD) {
  return reasonFor(detached(signer.id, signature, payload), signer.publicKey);
}

function packet(tag: openpgp.enums.packet, body: Uint8Array) {
  const header = Buffer.from([0xc0 | tag, 0xff, 0, 0, 0, 0]);
  header.writeUInt32BE(body.length, 2);
  return Buffer.concat([header, body]);
}

function literal(content: Uint8Array) {
  return packet(openpgp.enums.packet.literalData, Buffer.concat([Buffer.from('b\0\0\0\0\0'), content]));
}

function compressed(packets: Uint8Array) {
  const body = Buffer.concat([Buffer.from([openpgp.enums.compression.zlib]), deflateSync(packets)]);
  return packet(openpgp.enums.packet.compressedData, body);
}

describe.each(['attached', 'detached', 'clearsigned'] as const)('a signature that is %s', (form) => {
  it.each([
    [{}, 'verified'],
    [{ type: 'rsa' }, 'verified'],
    [{ subkey: true }, 'verified'],
    [{ expired: true }, 'key-expired'],
    [{ expired: true, subkey: true }, 'key-expired'],
    [{ revoked: true }, 'key-revoked'],
    [{ revoked: true, subkey: true }, 'key-revoked'],
  ] as const)('from a key with %o gives %s', async (options, reason) => {
    const { id, sign, publicKey } = await pgpSigner(options);
    expect(await reasonFor(detached(id, await sign(PAYLOAD, { form })), publicKey)).toBe(reason);
  });

  it("is refused when a stranger made it under the trusted key's id", async () => {
    expect(await judgeBytes(await (await pgpSigner()).sign(PAYLOAD, { form }))).toBe('bad-signature');
  });

  it('is never believed for a stored payload that it does not cover', async () => {
    const reason = form === 'detached' ? 'bad-signature' : 'wrong-digest';
    expect(await judgeBytes(await signer.sign(OTHER_PAYLOAD, { form }), PAYLOAD)).toBe(reason);
  });

  it('is refused when it is dated tomorrow', async () => {
    expect(await judgeBytes(await signer.sign(PAYLOAD, { form, date: daysAgo(-1) }))).toBe('signature-not-yet-valid');
  });
});

describe('an attached message', () => {
  it('needs no stored payload, and ignores a wrong one', async () => {
    expect(await judgeBytes(await signer.sign(PAYLOAD), Buffer.alloc(0))).toBe('verified');
    expect(await judgeBytes(await signer.sign(PAYLOAD), OTHER_PAYLOAD)).toBe('verified');
  });

  it('may be labelled SIGNATURE, as by Kritis, and have CRLF line ends', async () => {
    const armored = (await signer.sign(PAYLOAD)).toString().replaceAll('PGP MESSAGE', 'PGP SIGNATURE');
    expect(await judgeBytes(Buffer.from(armored.replaceAll('\n', '\r\n')), OTHER_PAYLOAD)).toBe('verified');
  });

  it('is refused when its content was changed', async () => {
    const message = await signer.sign(PAYLOAD, { binary: true });
    expect(await judgeBytes(message)).toBe('verified');
    expect(await judgeBytes(withBitFlipped(message, message.indexOf('critical')))).toBe('bad-signature');
  });

  it('is refused when it is not signed', async () => {
    expect(await judgeBytes(literal(PAYLOAD))).toBe('bad-signature');
  });

  it.each([
    ['after it', (signed: Buffer) => [signed, literal(PAYLOAD)]],
    ['before it', (signed: Buffer) => [literal(PAYLOAD), signed]],
    ['compressed after it', (signed: Buffer) => [signed, compressed(literal(PAYLOAD))]],
    ['before its compressed form', (signed: Buffer) => [literal(PAYLOAD), compressed(signed)]],
  ])('lends no signature to content placed %s', async (_, arrange) => {
    const signed = await signer.sign(OTHER_PAYLOAD, { binary: true });
    expect(await judgeBytes(Buffer.concat(arrange(signed)))).toBe('bad-signature');
  });

  it("counts the trusted key's signature beside a stranger's", async () => {
    const signingKeys = [(await pgpSigner()).privateKey, signer.privateKey];
    const armored = await openpgp.sign({ message: await openpgp.createMessage({ binary: PAYLOAD }), signingKeys });
    expect(await judgeBytes(Buffer.from(armored as string))).toBe('verified');
  });

  it('is refused when it packs hundreds of signatures, each of which costs a verification', async () => {
    const signature = await signer.sign(PAYLOAD, { form: 'detached', binary: true });
    const repeated = (count: number) => compressed(Buffer.concat([...Array(count).fill(signature), literal(PAYLOAD)]));
    expect(await judgeBytes(repeated(2))).toBe('verified');
    expect(await judgeBytes(repeated(500))).toBe('bad-signature');
  });

  it('is inflated only up to a limit, however well it is signed', async () => {
    const padded = Buffer.concat([PAYLOAD, Buffer.alloc(8_000_000, ' ')]);
    // Had it been inflated and verified, the reason would be not-a-claim.
    expect(await judgeBytes(compressed(await signer.sign(padded, { binary: true })))).toBe('bad-signature');
  });

  it('is inflated only once, so that layers cannot multiply the limit', async () => {
    const once = compressed(await signer.sign(PAYLOAD, { binary: true }));
    expect(await judgeBytes(once)).toBe('verified');
    expect(await judgeBytes(compressed(once))).toBe('bad-signature');
  });
});

describe('a clearsigned message', () => {
  it('is refused when its text was changed', async () => {
    const text = (await signer.sign(OTHER_PAYLOAD, { form: 'clearsigned' })).toString();
    expect(await judgeBytes(Buffer.from(text.replace(digestOf('other'), DIGEST)))).toBe('bad-signature');
  });

  it('lends no signature to text after it', async () => {
    const signed = await signer.sign(OTHER_PAYLOAD, { form: 'clearsigned' });
    expect(await judgeBytes(Buffer.concat([signed, PAYLOAD]))).toBe('wrong-digest');
  });

  it('may hold the bare digest only with matchRepository off', async () => {
    const signature = detached(signer.id, await signer.sign(Buffer.from(`${DIGEST}\n`), { form: 'clearsigned' }));
    expect(await reasonFor(signature, signer.publicKey)).toBe('wrong-repository');
    expect(await reasonFor(signature, signer.publicKey, { matchRepository: false })).toBe('verified');
  });
});

it("does not take a key's own certification for a signature of the payload", async () => {
  const certification = signer.privateKey.users[0]!.selfCertifications[0]!.write();
  expect(await judgeBytes(packet(openpgp.enums.packet.signature, certification))).toBe('bad-signature');
});

it.each([
  [31, 'verified'],
  [32, 'bad-signature'],
])('a compressed message with %i signatures beside its content gives %s', async (count, reason) => {
  const signatures = Array(count).fill(await signer.sign(PAYLOAD, { form: 'detached', binary: true }));
  expect(await judgeBytes(compressed(Buffer.concat([...signatures, literal(PAYLOAD)])))).toBe(reason);
});

describe('a key', () => {
  it.each([signer.id.toLowerCase(), `openpgp4fpr:${signer.id}`, signer.id.slice(-16), signer.id.slice(-8)])(
    'answers to spelling %# of its id',
    async (keyId) => expect(await reasonFor({ ...(await signedBy(signer)), keyId }, signer.publicKey)).toBe('verified'),
  );

  it.each(['', 'custom', '0'.repeat(16)])('does not answer to %j, even if it was given that id', async (keyId) => {
    const signature = { ...(await signedBy(signer)), keyId };
    expect(await reasonFor(signature, { ...signer.publicKey, id: keyId })).toBe('unknown-key');
  });

  it('expires by the time that is passed in', async () => {
    const expired = await pgpSigner({ expired: true });
    expect(await reasonFor(await signedBy(expired), expired.publicKey, { now: daysAgo(2) })).toBe('verified');
  });

  it('does not vouch for a subkey that someone else bound', async () => {
    const stranger = await pgpSigner({ subkey: true });
    const grafted = signer.privateKey.toPublic();
    grafted.subkeys = stranger.privateKey.toPublic().subkeys;
    const signature = detached(signer.id, await stranger.sign(PAYLOAD));
    expect(await reasonFor(signature, { asciiArmoredPgpPublicKey: grafted.armor() })).toBe('bad-signature');
  });

  it('refuses a revoked subkey of a good primary key', async () => {
    const owner = await pgpSigner({ subkey: true });
    const signature = await signedBy(owner);
    const key = owner.privateKey.clone();
    key.subkeys[0] = await key.subkeys[0]!.revoke(key.keyPacket as openpgp.SecretKeyPacket);
    expect(await reasonFor(signature, { asciiArmoredPgpPublicKey: key.toPublic().armor() })).toBe('key-revoked');
  });

  it('is skipped when a second block follows it, since that may be its revocation', async () => {
    const { publicKey: revocation } = await openpgp.revokeKey({ key: signer.privateKey });
    const both = { id: signer.id, asciiArmoredPgpPublicKey: signer.publicKey.asciiArmoredPgpPublicKey + revocation };
    expect(await reasonFor(await signedBy(signer), both)).toBe('unreadable-key');
  });
});
