/** Splits a shell script into commands and words. Nothing is run, and no variable is filled in yet. */
import { InvalidInput } from '../../../base/errors.ts';
import { closingBrace } from '../compose/variables.ts';

export interface ShellCommand {
  /** Each in Compose's notation for variables, which is the shell's but for `$$`, a plain dollar sign. */
  readonly words: readonly string[];
  /** The words that hold a variable outside quotes, which the shell splits at white space. */
  readonly unquoted: ReadonlySet<number>;
  /** The words that hold what is yet to be worked out, such as `$(date)` or `<your key>`. It is kept as it is written. */
  readonly computed: ReadonlySet<number>;
  readonly line: number;
  /** Whether the script goes on without waiting for it. */
  readonly isInBackground: boolean;
  /** The text of its here-document. */
  readonly input: string;
}

/** A line goes on after a backslash, or PowerShell's backtick, or cmd's caret. A pasted command may end with the first. */
const GAP = /(?:[ \t]|[\\`^][ \t]*\n|\\[ \t]*$|`#[^`\n]*`)+|#.*/y;
/** A Markdown fence, and a unit's description or comment, are no shell's text, and may hold a lone quote. */
const PROSE = /^(?:```|[ \t]*(?:Description=|; )).*/my;
const END = /&&|[\n;&|()]/y;
/** Manuals write these. A shell would take one for two redirections. */
const PLACEHOLDER = /<[^\s<>](?:[^<>\n]*[^\s<>\d])?\d*>(?!&)/y;
const HERE_DOCUMENT = /<<-?[ \t]*["']?(\w+)["']?/y;
const REDIRECTION = /(?:\d*|&)(?:>>?|<+)(?:&[\d-]+|[ \t]*(?:"[^"]*"|'[^']*'|[^\s;&|()])+)/y;
const WORD_END = /$|[ \t\n;&|()<>]|\\[ \t]+\n|\\[ \t]*$/y;
const PLAIN = /[^\s;&|()<>'"\\$`]+/y;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r', '\\': '\\', "'": "'" };

const literal = (text: string): string => text.replaceAll('$', () => '$$');

export function splitScript(text: string, origin: string): ShellCommand[] {
  return new Splitter(text.replace(/\r\n?/g, '\n'), origin).commands();
}

/** Words that the user's own shell has split and filled in. */
export function toCommand(words: readonly string[]): ShellCommand {
  return {
    words: words.map(literal),
    unquoted: new Set(),
    computed: new Set(),
    line: 1,
    isInBackground: false,
    input: '',
  };
}

class Splitter {
  readonly #text: string;
  readonly #origin: string;
  #offset = 0;
  #line = 1;
  #hasUnquoted = false;
  #hasComputed = false;

  constructor(text: string, origin: string) {
    this.#text = text;
    this.#origin = origin;
  }

  commands(): ShellCommand[] {
    const commands: ShellCommand[] = [];
    while (this.#offset < this.#text.length) commands.push(this.#command());
    return commands.filter(({ words }) => words.length > 0);
  }

  #take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.#offset;
    const match = pattern.exec(this.#text) ?? undefined;
    if (match) this.#advance(match[0].length);
    return match;
  }

  #isAt(pattern: RegExp): boolean {
    pattern.lastIndex = this.#offset;
    return pattern.test(this.#text);
  }

  #advance(length: number): string {
    const passed = this.#text.slice(this.#offset, this.#offset + length);
    // Never past the end, where no pattern would match again.
    this.#offset += passed.length;
    this.#line += passed.split('\n').length - 1;
    return passed;
  }

  #unclosed(what: string, line = this.#line): never {
    throw new InvalidInput(`${this.#origin}, line ${line}: a ${what} is not closed. Close it.`);
  }

  #command(): ShellCommand {
    const command = {
      words: [] as string[],
      unquoted: new Set<number>(),
      computed: new Set<number>(),
      line: this.#line,
      isInBackground: false,
    };
    let delimiter: string | undefined;
    this.#take(PROSE);
    while (this.#offset < this.#text.length) {
      const document = this.#take(HERE_DOCUMENT);
      delimiter = document?.[1] ?? delimiter;
      if (document ?? this.#take(GAP) ?? (!this.#isAt(PLACEHOLDER) && this.#take(REDIRECTION))) continue;
      const end = this.#take(END)?.[0];
      command.isInBackground = end === '&';
      if (end !== undefined) break;
      this.#hasUnquoted = this.#hasComputed = false;
      const word = this.#word();
      if (this.#hasUnquoted) command.unquoted.add(command.words.length);
      if (this.#hasComputed) command.computed.add(command.words.length);
      command.words.push(word);
    }
    const input = delimiter && this.#take(new RegExp(`[^]*?^[ \\t]*${delimiter}$`, 'my'))?.[0];
    return { ...command, input: input ?? '' };
  }

  #word(): string {
    let word = '';
    do word += this.#part();
    while (this.#isAt(PLACEHOLDER) || !this.#isAt(WORD_END));
    return word;
  }

  #part(): string {
    const first = this.#text[this.#offset];
    const placeholder = this.#take(PLACEHOLDER)?.[0];
    if (placeholder !== undefined) {
      this.#hasComputed = true;
      return literal(placeholder);
    }
    if (first === "'") return literal((this.#take(/'([^']*)'/y) ?? this.#unclosed("'"))[1] ?? '');
    if (first === '"') return this.#quoted();
    if (first === '\\') return literal(this.#advance(2).slice(1).replace('\n', ''));
    const escaped = this.#take(/\$'((?:[^'\\]|\\.)*)'/y)?.[1];
    if (escaped !== undefined)
      return literal(escaped.replace(/\\(.)/g, (all, letter: string) => ESCAPES[letter] ?? all));
    if (first !== '$' && first !== '`') return this.#take(PLAIN)?.[0] ?? this.#advance(1);
    const expansion = this.#expansion();
    this.#hasUnquoted ||= !this.#hasComputed;
    return expansion;
  }

  #quoted(): string {
    const line = this.#line;
    let word = '';
    this.#advance(1);
    while (!this.#take(/"/y)) {
      if (this.#offset >= this.#text.length) this.#unclosed('"', line);
      const escaped = this.#take(/\\([\n"\\$`])/y)?.[1];
      if (escaped !== undefined) word += literal(escaped.replace('\n', ''));
      else word += this.#take(/\\|[^"\\$`]+/y)?.[0] ?? this.#expansion();
    }
    return word;
  }

  #expansion(): string {
    if (this.#take(/\$\(pwd\)|`pwd`/y)) return '${PWD}';
    const name = this.#take(/\$([A-Za-z_]\w*)/y)?.[1];
    if (name !== undefined) return `\${${name}}`;
    const written = this.#advance(this.#expansionLength());
    if (/^\$\{[A-Za-z_]\w*(?:\}|:?[-+?](?![^]*(?:\$\(|[`"'])))/.test(written)) return written;
    this.#hasComputed ||= written !== '$';
    return literal(written);
  }

  #expansionLength(): number {
    const rest = this.#text.slice(this.#offset);
    if (rest.startsWith('`')) return rest.indexOf('`', 1) + 1 || this.#unclosed('`');
    if (rest.startsWith('${')) return closingBrace(rest, 0) + 1 || this.#unclosed('${');
    if (!rest.startsWith('$(')) return /^\$[\d@*#?$!]/.test(rest) ? 2 : 1;
    let open = 0;
    for (const { 0: piece, index } of rest.matchAll(/'[^']*'|"(?:[^"\\]|\\[^])*"|\\[^]|[()]/g)) {
      if (piece === '(') open++;
      if (piece === ')' && --open === 0) return index + 1;
    }
    return this.#unclosed('$(');
  }
}
