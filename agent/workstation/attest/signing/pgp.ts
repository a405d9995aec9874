/** OpenPGP secret keys. They sign as `gpg --armor --sign` does. */
import * as openpgp from 'openpgp';
import { InvalidInput, messageOf } from '../../../base/errors.ts';
import { quote } from '../../../base/text.ts';
import type { PublicKey } from '../../../trust/signature/keys.ts';
import type { SigningKey, Unlock } from './key.ts';

/** One result for each key in the file. `published` are the attestor's keys. */
export async function readPgpFile(
  bytes: Buffer,
  name: string,
  published: readonly PublicKey[],
  unlock: Unlock,
): Promise<SigningKey[]> {
  const keys = await readKeys(bytes).catch(() => {
    throw new InvalidInput(`${name} is not a whole OpenPGP key. Write it with: gpg --armor --export-secret-keys KEY`);
  });
  const secretKeys = keys.filter((key) => key.isPrivate());
  if (secretKeys.length === 0) {
    throw new InvalidInput(`${name} is a public key, which cannot sign. Use: gpg --armor --export-secret-keys KEY`);
  }
  return secretKeys.map((secret) => ({
    publicKey: { asciiArmoredPgpPublicKey: secret.toPublic().armor() },
    signerFor: async ({ keys: trusted }, now) => {
      const id = secret.getFingerprint().toUpperCase();
      const entries = trusted.filter((key) => key.kind === 'pgp' && key.id === id);
      if (entries[0] === undefined) return undefined;
      const packet = await choosePart(secret, await copiesOf(secret, published), now);
      if (!packet.isDecrypted()) await unlock((passphrase) => decrypt(packet, passphrase));
      const sign = async (data: Buffer, date: Date): Promise<Buffer> => {
        const message = await openpgp.createMessage({ binary: data, date });
        const options = { message, date, signingKeys: secret, signingKeyIDs: packet.getKeyID() };
        return Buffer.from(String(await openpgp.sign(options)));
      };
      return { key: entries[0], keyring: { keys: entries, unreadable: [] }, sign };
    },
  }));
}

/** A backup often has the public block first, and openpgp would read no further. */
async function readKeys(bytes: Buffer): Promise<openpgp.Key[]> {
  if (!bytes.includes('-----BEGIN PGP')) return openpgp.readKeys({ binaryKeys: bytes });
  const blocks = bytes.toString().split(/(?=-----BEGIN PGP)/);
  const armored = blocks.filter((block) => block.startsWith('-----BEGIN PGP'));
  return (await Promise.all(armored.map((armoredKeys) => openpgp.readKeys({ armoredKeys })))).flat();
}

async function copiesOf(secret: openpgp.Key, published: readonly PublicKey[]): Promise<openpgp.Key[]> {
  const read = ({ asciiArmoredPgpPublicKey: armoredKey = '' }: PublicKey): Promise<openpgp.Key | []> =>
    openpgp.readKey({ armoredKey }).catch(() => []);
  const keys = (await Promise.all(published.map(read))).flat();
  return keys.filter((key) => key.getFingerprint() === secret.getFingerprint());
}

type SecretPacket = openpgp.SecretKeyPacket | openpgp.SecretSubkeyPacket;

/** The newest part that may sign in both copies. gpg would take a subkey that the attestor has never seen. */
async function choosePart(secret: openpgp.PrivateKey, copies: openpgp.Key[], now: Date): Promise<SecretPacket> {
  const subject = `The key ${secret.getFingerprint().toUpperCase()} cannot sign`;
  const packets = secret.getKeys().map(({ keyPacket }) => keyPacket as SecretPacket);
  let problem = `${subject}: the file lacks its secret parts, which may be on a smart card.`;
  let isUsableHere = false;
  for (const packet of packets.filter(hasSecret).toReversed()) {
    const objection = (key: openpgp.Key): Promise<string | undefined> =>
      key.getSigningKey(packet.getKeyID(), now).then(
        () => undefined,
        (error: unknown) => quote(messageOf(error)),
      );
    const here = await objection(secret);
    if (here !== undefined) {
      if (!isUsableHere) problem = `${subject}: ${here}. Extend it and export it again, or use another key.`;
      continue;
    }
    const there = await Promise.all(copies.map(objection));
    if (there.includes(undefined)) return packet;
    isUsableHere = true;
    problem = `${subject} as the attestor holds it: ${there[0]}. If that copy is out of date, replace it.`;
  }
  throw new InvalidInput(problem);
}

function hasSecret(packet: SecretPacket): boolean {
  return 'isDummy' in packet && !packet.isDummy();
}

async function decrypt(packet: SecretPacket, passphrase: string): Promise<true | undefined> {
  return packet.decrypt(passphrase).then(
    () => true,
    () => undefined,
  );
}
