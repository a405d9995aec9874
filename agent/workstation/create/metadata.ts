/** bootgate's metadata, merged with the user's own. */
import { InvalidInput } from '../../base/errors.ts';
import { readTextFile } from '../../base/input/files.ts';
import { CREATE } from '../../base/limits.ts';
import { printable } from '../../base/text.ts';
import { KONLET_KEY } from '../../config/metadata.ts';
import { keepUserData } from '../migrate/keep-user-data.ts';
import { formatPairs, parsePairs, type GcloudFlags, type Pairs } from './gcloud-flags.ts';

const GUEST_ATTRIBUTES = 'enable-guest-attributes';

const REFUSED: Readonly<Record<string, string>> = {
  [KONLET_KEY]: 'konlet would start that container without any check. Convert it with "bootgate migrate"',
  'bootgate-config': 'create sets it. Pass the file as --config',
  'user-data-encoding': 'the merged user-data is plain text. Decode yours, and leave this key out',
};

export class OwnMetadata {
  /** The keys that the agent reads beside its configuration. */
  readonly shortcuts: Record<string, string> = {};
  readonly #inline: Map<string, string>;
  readonly #files: Map<string, string>;
  #userData = '';
  #origin = '';

  private constructor(flags: GcloudFlags) {
    const pairsOf = (flag: string): Map<string, string> =>
      new Map(flags.all(flag).flatMap((text) => [...parsePairs(flag, text)]));
    this.#inline = pairsOf('--metadata');
    this.#files = pairsOf('--metadata-from-file');
  }

  static async read(flags: GcloudFlags): Promise<OwnMetadata> {
    const own = new OwnMetadata(flags);
    for (const key of [...own.#inline.keys(), ...own.#files.keys()]) {
      if (Object.hasOwn(REFUSED, key))
        throw new InvalidInput(`The metadata key ${key} cannot be given: ${REFUSED[key]}.`);
      if (own.#inline.has(key) && own.#files.has(key))
        throw new InvalidInput(`The key ${printable(key)} is in both --metadata and --metadata-from-file. Remove one.`);
      if (/^bootgate[-_]/i.test(key)) own.shortcuts[key] = await own.#valueOf(key);
    }
    own.#userData = await own.#valueOf('user-data');
    own.#origin = printable(own.#files.get('user-data') ?? 'The metadata key user-data');
    own.#inline.delete('user-data');
    if (!own.#inline.has(GUEST_ATTRIBUTES) && !own.#files.has(GUEST_ATTRIBUTES))
      own.#inline.set(GUEST_ATTRIBUTES, 'TRUE');
    return own;
  }

  get hasGuestAttributes(): boolean {
    return this.#inline.get(GUEST_ATTRIBUTES)?.toUpperCase() !== 'FALSE';
  }

  /** The values that go to gcloud as files, where no shell and no list of processes shows them. */
  valuesWith(userData: string, config: string): Pairs {
    const values = new Map([
      ['user-data', keepUserData(this.#userData, this.#origin, userData)],
      ['bootgate-config', config],
    ]);
    const [tooLarge] = [...values].find(([, value]) => Buffer.byteLength(value) > CREATE.valueBytes) ?? [];
    if (tooLarge === undefined) return values;
    throw new InvalidInput(
      `${tooLarge} is larger than the ${CREATE.valueBytes} bytes that metadata holds in one value. Shorten it.`,
    );
  }

  /** `paths` has the file of each value above. */
  setFlags(flags: GcloudFlags, paths: Pairs): void {
    flags.set('--metadata', formatPairs(this.#inline));
    flags.set('--metadata-from-file', formatPairs(new Map([...this.#files, ...paths])));
  }

  async #valueOf(key: string): Promise<string> {
    const path = this.#files.get(key);
    return path === undefined ? (this.#inline.get(key) ?? '') : readTextFile(path);
  }
}
