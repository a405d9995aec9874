/** A key's passphrase: from a file, else from the environment, else from a prompt. */
import { readTextFile } from '../../base/input/files.ts';
import { InvalidInput } from '../../base/errors.ts';
import { ATTEST } from '../../base/limits.ts';
import type { Unlock } from './signing/key.ts';
import { printable } from '../../base/text.ts';
import { complain } from '../../cli/output/exit.ts';
import { ask, hasTerminal } from '../../cli/output/terminal.ts';

const VARIABLE = 'BOOTGATE_KEY_PASSPHRASE';

export function unlocking(keyName: string, passphraseFile: string | undefined): Unlock {
  return async (open) => {
    const given =
      passphraseFile === undefined ? process.env[VARIABLE] || undefined : await readTextFile(passphraseFile);
    if (given !== undefined) {
      // The first line, as for gpg and openssl. A secret is often stored with the line end that echo gave it.
      const key = await open(given.split(/\r?\n/, 1)[0] ?? '');
      if (key !== undefined) return key;
      throw new InvalidInput(`The passphrase in ${printable(passphraseFile ?? VARIABLE)} does not open ${keyName}.`);
    }
    if (!hasTerminal()) {
      throw new InvalidInput(
        `${keyName} is encrypted, and there is no terminal to ask for its passphrase. Use --passphrase-file or ${VARIABLE}.`,
      );
    }
    for (let tries = 0; tries < ATTEST.passphraseTries; tries++) {
      const typed = await ask(`Passphrase for ${keyName}: `, { isSecret: true });
      if (typed === undefined) break;
      const key = await open(typed);
      if (key !== undefined) return key;
      complain('That passphrase is wrong.');
    }
    throw new InvalidInput(`${keyName} was not opened, so nothing was signed.`);
  };
}
