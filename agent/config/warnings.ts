/** What is valid in the settings, but probably not meant. The policy readers warn of what is in a policy. */
import { findMistake } from '../base/image-names/mistakes.ts';
import { formatPath, placed } from '../base/input/validate.ts';
import type { Located, Path } from '../base/input/yaml.ts';
import { quote } from '../base/text.ts';
import type { Warn, Warning } from '../trust/policy/model.ts';
import { attestorKey, warnOfUnreadable } from '../trust/policy/written-keys.ts';
import { containersOf, type Container, type Problem } from './containers.ts';
import { canOverlap, sharedFolders } from './overlap.ts';
import type { Config } from './schema.ts';

export async function warnOfSettings(config: Config, written: Located, warn: Warn): Promise<void> {
  for (const warning of configWarnings(config)) warn(warning);
  const images: [Path, string | undefined][] = [
    [['image'], config.image],
    [['fallbackImage'], config.fallbackImage],
    ...Object.entries(config.containers ?? {}).map(([name, { image }]): [Path, string] => [
      ['containers', name, 'image'],
      image,
    ]),
  ];
  for (const [path, image = ''] of images) {
    const mistake = findMistake(image);
    if (mistake) warn({ event: 'config.image-hint', level: 'warn', message: placed(written, path, `${mistake}.`) });
  }
  for (const problem of config.rollout === 'overlap' ? overlapHints(config) : [])
    warn({ event: 'config.overlap-hint', level: 'warn', message: placed(written, ...problem) });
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

/** The main container's settings count even while its image is left to metadata. */
function everyContainer(config: Config): Container[] {
  return containersOf({ ...config, image: config.image ?? '' });
}

function overlapHints(config: Config): Problem[] {
  const all = everyContainer(config);
  if (all.some(({ settings }) => canOverlap(settings))) return all.flatMap(sharedFolders);
  return [[['rollout'], 'overlap hands published ports over, and no server here has any. Set ports, or remove this.']];
}

export function configWarnings(config: Config): Warning[] {
  return everyContainer(config).flatMap(commandWarnings);
}

/** A whole command line, or a part of one, in a single list item. */
function commandWarnings({ settings: { command, args }, path }: Container): Warning[] {
  const words = [...command, ...args];
  const index = words.findIndex((word, at) => /\s/.test(word) && isCommandLine(word, words.slice(0, at), command));
  const suspect = words[index];
  if (suspect === undefined) return [];
  // An argument may hold a secret, so it is not repeated.
  const item = index < command.length ? `command[${index}]` : `args[${index - command.length}]`;
  const problem =
    index === 0 && command.length > 0
      ? `${formatPath(path)}.command starts with ${quote(suspect)}, which is taken as one file name`
      : `${formatPath(path)}.${item} looks like a whole command line, or part of one, and is passed as one argument`;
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
