/** The refusal of a key that the attestor does not hold, with what would add it. */
import { InvalidInput } from '../../base/errors.ts';
import { toYaml } from '../../base/input/yaml.ts';
import { listSome, quote } from '../../base/text.ts';
import type { Keyring } from '../../trust/signature/keys.ts';
import type { SigningKey } from './signing/key.ts';
import type { Target } from './target.ts';

export function keyNotHeld(
  key: SigningKey,
  { attestor, pinnedIn }: Pick<Target, 'attestor' | 'pinnedIn'>,
  keyring: Keyring,
): InvalidInput {
  const ids = keyring.keys.map(({ id }) => quote(id));
  const lines = [
    `The attestor ${attestor.name} does not hold this key, so nothing was signed.`,
    ids.length > 0 ? `It holds ${listSome(ids)}.` : 'It holds no key that can be used.',
    ...keyring.unreadable.map(({ refusal }) => refusal.message),
    ...(pinnedIn === undefined
      ? ['To trust this key, run:', '', addCommand(key, attestor.name)]
      : [`To trust this key, add it to publicKeys in ${pinnedIn} and on every VM:`, '', toYaml([key.publicKey])]),
  ];
  return new InvalidInput(lines.join('\n').trimEnd());
}

/** Nothing here needs quoting: both names have passed their patterns, and the key is armor that bootgate wrote. */
function addCommand({ publicKey, kmsVersion }: SigningKey, attestor: string): string {
  const command = `gcloud container binauthz attestors public-keys add --attestor=${attestor}`;
  if (kmsVersion !== undefined) return `${command} --keyversion=${kmsVersion}`;
  const { asciiArmoredPgpPublicKey: armored, pkixPublicKey: pkix } = publicKey;
  const algorithm = pkix?.signatureAlgorithm?.toLowerCase().replaceAll('_', '-');
  const flags = pkix
    ? `--pkix-public-key-algorithm=${algorithm} --pkix-public-key-file=/dev/stdin`
    : '--pgp-public-key-file=/dev/stdin';
  return `${command} ${flags} <<'END_OF_KEY'\n${(pkix?.publicKeyPem ?? armored)?.trim()}\nEND_OF_KEY`;
}
