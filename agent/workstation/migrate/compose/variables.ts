/** `${NAME:-default}` and its kin, with a record of what was filled in where. */
import { InvalidInput } from '../../../base/errors.ts';
import { INPUT } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';

export interface Variable {
  readonly value: string;
  /** Such as ".env". */
  readonly origin: string;
}

export interface Use {
  readonly name: string;
  readonly place: string;
  /** Undefined if it is not set, and empty text took its place. */
  readonly origin: string | undefined;
}

/** `place` is for the list of differences, and `line` for an error. */
export interface Site {
  readonly place: string;
  readonly line: () => string;
}

const START = /\$(?:\$|\{|[A-Za-z_]\w*)/g;
const BRACED = /^([A-Za-z_]\w*)(?:(:?)([-+?])(.*))?$/s;

export class Variables {
  readonly #find: (name: string) => Variable | undefined;
  readonly uses: Use[];

  constructor(find: (name: string) => Variable | undefined, uses: Use[] = []) {
    this.#find = find;
    this.uses = uses;
  }

  static of(environment: Readonly<Record<string, string | undefined>>): Variables {
    return new Variables((name) => {
      const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
      return value === undefined ? undefined : { value, origin: "this shell's environment" };
    });
  }

  /** These, and `others` for the names that these lack. */
  orElse(others: ReadonlyMap<string, Variable>): Variables {
    return new Variables((name) => this.#find(name) ?? others.get(name), this.uses);
  }

  /** `others`, and these for the names that they lack. */
  under(others: ReadonlyMap<string, Variable>): Variables {
    return new Variables((name) => others.get(name) ?? this.#find(name), this.uses);
  }

  /** Leaves no record. */
  peek(name: string): string | undefined {
    return this.#find(name)?.value;
  }

  take(name: string, place: string): string | undefined {
    const found = this.#find(name);
    if (found) this.uses.push({ name, place, origin: found.origin });
    return found?.value;
  }

  fill(text: string, site: Site, depth = 0): string {
    if (depth > INPUT.nestingDepth) throw new InvalidInput(`${site.line()}: its variables nest too deeply.`);
    let [result, end] = ['', 0];
    for (const { 0: start, index } of text.matchAll(START)) {
      if (index < end) continue;
      result += text.slice(end, index);
      end = start === '${' ? closingBrace(text, index) + 1 : index + start.length;
      const expression = start === '${' ? text.slice(index + 2, Math.max(end - 1, 0)) : start.slice(1);
      result += start === '$$' ? '$' : this.#evaluate(expression, site, depth);
      if (result.length > INPUT.fileBytes) throw new InvalidInput(`${site.line()}: its variables make it too long.`);
    }
    return result + text.slice(end);
  }

  #evaluate(expression: string, site: Site, depth: number): string {
    const [, name, colon, operator, operand = ''] = BRACED.exec(expression) ?? [];
    if (name === undefined) {
      throw new InvalidInput(
        `${site.line()}: a "\${" starts neither \${NAME} nor a form such as \${NAME:-default}. For a plain "$", write "$$".`,
      );
    }
    const value = this.peek(name);
    const isSet = value !== undefined && !(colon && value === '');
    const filledOperand = (): string => this.fill(operand, site, depth + 1);
    if (operator === '+') return isSet ? filledOperand() : '';
    if (isSet) return this.take(name, site.place) ?? '';
    if (operator === '-') return filledOperand();
    if (operator === '?') {
      const why = operand === '' ? '' : ` (${quote(operand)})`;
      throw new InvalidInput(`${site.line()}: ${name} is required${why}. Set it in .env, or in the environment.`);
    }
    this.uses.push({ name, place: site.place, origin: undefined });
    return '';
  }
}

/** Of the brace after `from`. Where braces do not pair, the last one; -1 without any. */
export function closingBrace(text: string, from: number): number {
  let [open, last] = [0, -1];
  for (let index = from; index < text.length; index++) {
    if (text[index] === '{') open++;
    if (text[index] !== '}') continue;
    last = index;
    if (--open === 0) break;
  }
  return last;
}
