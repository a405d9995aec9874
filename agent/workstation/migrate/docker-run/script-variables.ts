/** The variables that a script sets, on top of those that it is given. */
import type { Use, Variable, Variables } from '../compose/variables.ts';
import type { ShellCommand } from './shell.ts';

export interface Filled {
  readonly value: string;
  readonly uses: readonly Use[];
  /** Whether part of it could not be worked out. */
  readonly isComputed: boolean;
}

const ORIGIN = 'the script';
const ASSIGNMENT = /^(?:Environment=)?([A-Za-z_]\w*)=([^]*)$/;

export class ScriptVariables {
  readonly variables: Variables;
  readonly #assigned = new Map<string, Variable>();
  readonly #computed = new Set<string>();

  constructor(given: Variables) {
    this.variables = given.under(this.#assigned);
  }

  /** Leaves it to the caller to record the uses, at the place that it knows. */
  fill({ words, computed }: ShellCommand, index: number, line: string): Filled {
    const count = this.variables.uses.length;
    const value = this.variables.fill(words[index] ?? '', { place: '', line: () => line });
    const uses = this.variables.uses.splice(count);
    return { value, uses, isComputed: computed.has(index) || uses.some(({ name }) => this.#computed.has(name)) };
  }

  /** False, with nothing set, if the command does more than set variables. */
  assignAll(command: ShellCommand, line: string): boolean {
    const isKeyword = (word: string, index: number): boolean => index === 0 && /^(?:export|readonly|local)$/.test(word);
    if (!command.words.every((word, index) => isKeyword(word, index) || ASSIGNMENT.test(word))) return false;
    this.assign(command, command.words.length, line);
    return true;
  }

  /** Takes the assignments among a command's first words. */
  assign(command: ShellCommand, count: number, line: string): void {
    for (const [index, word] of command.words.slice(0, count).entries()) {
      if (!ASSIGNMENT.test(word)) continue;
      const { value: filled, uses, isComputed } = this.fill(command, index, line);
      const [, name = '', value = ''] = ASSIGNMENT.exec(filled) ?? [];
      this.variables.uses.push(...uses.filter((use) => use.origin !== ORIGIN).map((use) => ({ ...use, place: name })));
      if (isComputed || uses.some((use) => use.origin === undefined)) this.#computed.add(name);
      else this.#computed.delete(name);
      this.#assigned.set(name, { value, origin: ORIGIN });
    }
  }

  isComputed(name: string): boolean {
    return this.#computed.has(name);
  }
}
