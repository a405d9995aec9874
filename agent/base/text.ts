/** Putting untrusted text into messages. */
import { INPUT } from './limits.ts';

/** Controls, line separators and invisible formatting such as direction overrides. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** Escapes whatever could start a new line or steer a terminal. JSON stays valid JSON. */
export function printable(text: string): string {
  const escapeUnit = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(UNPRINTABLE, (character) => character.split('').map(escapeUnit).join(''));
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}...` : text;
}

/** Marks where someone else's text starts and ends. */
export function quote(text: string, length: number = INPUT.quotedLength): string {
  return printable(JSON.stringify(shorten(text, length)));
}

/** The first few distinct items, and how many more there are. */
export function listSome(items: readonly string[], separator = ', '): string {
  const distinct = [...new Set(items)];
  const hidden = distinct.length - INPUT.itemsListed;
  const shown = distinct.slice(0, INPUT.itemsListed);
  return [...shown, ...(hidden > 0 ? [`and ${hidden} more`] : [])].join(separator);
}

/** A command that someone can paste into a shell. */
export function commandLine(words: readonly string[]): string {
  return words.map((word) => (/^[\w@=:.,/-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)).join(' ');
}
