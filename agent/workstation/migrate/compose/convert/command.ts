/** `entrypoint` and `command` become `command` and `args`. */
import type { Service, Settings } from './service.ts';

/** White space; a quoted, escaped or bracketed part; an operator; any other character. */
const PIECE = /([ \t\r\n]+)|'([^']*)'|"((?:[^"\\]|\\[^])*)"|\\([^])|`[^`]*`|\$\([^)]*\)|([;&|<>])|(["'`\\])|[^]/g;

export function convertCommand(service: Service): Settings {
  const [entrypoint, command] = [toWords(service, 'entrypoint'), toWords(service, 'command')];
  const isCleared = entrypoint?.join('') === '';
  if (!isCleared) return { command: entrypoint, args: command };
  if (!command?.length) service.warn('entrypoint', 'it is empty and there is no command, so the image runs its own.');
  return { command };
}

/** Compose splits a line as a shell would, but runs none. No message repeats it, as it may hold a secret. */
function toWords(service: Service, key: 'entrypoint' | 'command'): string[] | undefined {
  const written = service.spec[key] ?? undefined;
  if (typeof written !== 'string') return written;
  const words: string[] = [];
  let word: string | undefined;
  for (const [piece, space, single, double, escaped, operator, unpaired] of written.matchAll(PIECE)) {
    if (unpaired) throw service.refusal(key, `a ${unpaired} is not closed. Close it, or write the words as a list.`);
    if (operator) {
      service.warn(key, `it ends at the first ${operator} outside quotes, as under Compose. For a shell, use sh -c.`);
      if (operator === '>' && /^\d/.test(word ?? '')) word = undefined;
      break;
    }
    if (space && word !== undefined) words.push(word);
    const part = single ?? double?.replace(/\\([^])/g, (_all, letter: string) => unescape(letter));
    word = space ? undefined : (word ?? '') + (part ?? (escaped === undefined ? piece : unescape(escaped)));
  }
  return word === undefined ? words : [...words, word];
}

function unescape(letter: string): string {
  return { n: '\n', t: '\t' }[letter] ?? letter;
}
