/** What is valid in the settings, but probably not meant. The policy readers warn of what is in a policy. */
import { findMistake } from '../base/image-names/mistakes.ts';
import { placed } from '../base/input/validate.ts';
import type { Located } from '../base/input/yaml.ts';
import { quote } from '../base/text.ts';
import type { Warn, Warning } from '../trust/policy/model.ts';
import { attestorKey, warnOfUnreadable } from '../trust/policy/written-keys.ts';
import type { Config } from './schema.ts';

export async function warnOfSettings(config: Config, written: Located, warn: Warn): Promise<void> {
  for (const warning of configWarnings(config)) warn(warning);
  for (const setting of ['image', 'fallbackImage'] as const) {
    const mistake = findMistake(config[setting] ?? '');
    if (mistake)
      warn({ event: 'config.image-hint', level: 'warn', message: placed(written, [setting], `${mistake}.`) });
  }
  for (const setting of ['attestors', 'pinnedAttestors'] as const) {
    for (const [index, attestor] of (config[setting] ?? []).entries()) {
      if (typeof attestor === 'string') continue;
      const path = [setting, index, 'publicKeys'];
      const keys = attestor.publicKeys.map((key, at) => attestorKey(key, [...path, at]));
      await warnOfUnreadable(keys, written, warn);
      if (keys.length > 0) continue;
      const message = placed(written, path, 'there is no key, so no image can satisfy this attestor. Add one.');
      warn({ event: 'config.key-unusable', level: 'warn', message });
    }
  }
}

/** A whole command line, or a part of one, in a single list item. */
export function configWarnings({ container: { command, args } }: Config): Warning[] {
  const words = [...command, ...args];
  const index = words.findIndex((word, at) => /\s/.test(word) && isCommandLine(word, words.slice(0, at), command));
  const suspect = words[index];
  if (suspect === undefined) return [];
  // An argument may hold a secret, so it is not repeated.
  const item = index < command.length ? `command[${index}]` : `args[${index - command.length}]`;
  const problem =
    index === 0 && command.length > 0
      ? `container.command starts with ${quote(suspect)}, which is taken as one file name`
      : `container.${item} looks like a whole command line, or part of one, and is passed as one argument`;
  const message = `${problem}: no shell splits it. Write one list item per word, as in ["/bin/server", "--port", "80"].`;
  return [{ event: 'config.command-hint', level: 'warn', message }];
}

function isCommandLine(word: string, before: readonly string[], command: readonly string[]): boolean {
  if (before.length === 0 && command.length > 0) return true;
  // A script for `sh -c` or `node -e` is rightly one argument.
  if (before.some((earlier) => /^-[a-z]{0,4}[ce]$|^--(?:eval|command)$/.test(earlier))) return false;
  if (/^--?\w[\w-]*\s+\S/.test(word)) return true;
  // So is the value of an option, as in `nginx -g "daemon off;"`.
  if (/^-[^=]*$/.test(before.at(-1) ?? '')) return false;
  return /^[^\s=]+\s+--?\w|^-\S+\s+--\w/.test(word) || (before.length === 0 && /^[\w./][^\s=]*\s+\S/.test(word));
}
