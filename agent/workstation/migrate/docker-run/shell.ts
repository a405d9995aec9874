/** Splits a shell script into commands and words. Nothing is run, and no variable is filled in yet. */
import { InvalidInput } from '../../../base/errors.ts';
import { closingBrace } from '../compose/variables.ts';

export interface ShellCommand {
  /** Each in Compose's notation for variables, which is the shell's but for `$$`, a plain dollar sign. */
  readonly words: readonly string[];
  /** The words that hold a variable outside quotes, which the shell splits at white space. */
  readonly unquoted: ReadonlySet<number>;
  /** The words that hold what only a shell can work out, such as `$(date)`, which is kept as it is written. */
  readonly computed: ReadonlySet<number>;
  readonly line: number;
}

const GAP = /(?:[ \t]|\\[ \t]*\n|`[ \t]*\n|`#[^`\n]*`)+|#.*/y;
const END = /[\n;&|()]/y;
const HERE_DOCUMENT = /<<-?[ \t]*["']?(\w+)["']?/y;
const REDIRECTION = /(?:\d*|&)(?:>>?|<+)(?:&[\d-]+|[ \t]*(?:"[^"]*"|'[^']*'|[^\s;&|()])+)/y;
const PLAIN = /[^\s;&|()<>'"\\$`]+/y;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r', '\\': '\\', "'": "'" };

const literal = (text: string): string => text.replaceAll('$', () => '$$');

export function splitScript(text: string, origin: string): ShellCommand[] {
  return new Splitter(text.replace(/\r\n?/g, '\n'), origin).commands();
}

/** Words that the user's own shell has split and filled in. */
export function toCommand(words: readonly string[]): ShellCommand {
  return { words: words.map(literal), unquoted: new Set(), computed: new Set(), line: 1 };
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

  #advance(length: number): string {
    const passed = this.#text.slice(this.#offset, (this.#offset += length));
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
    };
    let delimiter: string | undefined;
    while (this.#offset < this.#text.length) {
      const document = this.#take(HERE_DOCUMENT);
      delimiter = document?.[1] ?? delimiter;
      if (document ?? this.#take(GAP) ?? this.#take(REDIRECTION)) continue;
      if (this.#take(END)) break;
      this.#hasUnquoted = this.#hasComputed = false;
      const word = this.#word();
      if (this.#hasUnquoted) command.unquoted.add(command.words.length);
      if (this.#hasComputed) command.computed.add(command.words.length);
      command.words.push(word);
    }
    if (delimiter !== undefined) this.#take(new RegExp(`[^]*?^\\s*${delimiter}$`, 'my'));
    return command;
  }

  #word(): string {
    let word = '';
    do word += this.#part();
    while (!/^(?:$|[ \t\n;&|()<>]|\\[ \t]+\n)/.test(this.#text.slice(this.#offset, this.#offset + 16)));
    return word;
  }

  #part(): string {
    const first = this.#text[this.#offset];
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
