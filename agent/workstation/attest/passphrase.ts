/** A key's passphrase: from a file, else from the environment, else from a prompt. */
import { InvalidInput } from '../../base/errors.ts';
import { readTextFile } from '../../base/input/files.ts';
import { ATTEST } from '../../base/limits.ts';
import { printable } from '../../base/text.ts';
import type { PassphrasePrompt } from './request.ts';
import type { Unlock } from './signing/key.ts';

const VARIABLE = 'BOOTGATE_KEY_PASSPHRASE';

export interface PassphraseSources {
  readonly passphraseFile: string | undefined;
  readonly prompt: PassphrasePrompt | undefined;
}

export function unlocking(keyName: string, { passphraseFile, prompt }: PassphraseSources): Unlock {
  return async (open) => {
    const given =
      passphraseFile === undefined ? process.env[VARIABLE] || undefined : await readTextFile(passphraseFile);
    if (given !== undefined) {
      // The first line, as for gpg and openssl. A secret is often stored with the line end that echo gave it.
      const key = await open(given.split(/\r?\n/, 1)[0] ?? '');
      if (key !== undefined) return key;
      throw new InvalidInput(`The passphrase in ${printable(passphraseFile ?? VARIABLE)} does not open ${keyName}.`);
    }
    if (prompt === undefined) {
      throw new InvalidInput(
        `${keyName} is encrypted, and there is no terminal to ask for its passphrase. Use --passphrase-file or ${VARIABLE}.`,
      );
    }
    for (let tries = 0; tries < ATTEST.passphraseTries; tries++) {
      const typed = await prompt.ask(keyName);
      if (typed === undefined) break;
      const key = await open(typed);
      if (key !== undefined) return key;
      prompt.reject();
    }
    throw new InvalidInput(`${keyName} was not opened, so nothing was signed.`);
  };
}
