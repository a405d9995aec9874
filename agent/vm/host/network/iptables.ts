/** bootgate's own iptables rules. Each is known by its comment, so none is added twice and no other is touched. */
import { existsSync } from 'node:fs';
import type { RunCommand } from '../command.ts';

export interface Chain {
  readonly program: 'iptables' | 'ip6tables';
  readonly table: 'filter' | 'mangle' | 'nat';
  readonly name: string;
}

export interface Rule {
  readonly chain: Chain;
  readonly comment: string;
  readonly match: readonly string[];
  readonly target: readonly string[];
}

export class Iptables {
  readonly #run: RunCommand;
  readonly #hasIpv6 = existsSync('/proc/net/if_inet6');

  constructor(run: RunCommand) {
    this.#run = run;
  }

  async add(rules: readonly Rule[]): Promise<void> {
    for (const { chain, comment, match, target } of rules.filter((rule) => this.#applies(rule.chain))) {
      if ((await this.#list(chain)).some((listed) => listed.comment === comment)) continue;
      // What closes goes first and what opens last, so that a declared port 22 cannot undo `ssh: block`.
      const position = target[0] === 'ACCEPT' ? '-A' : '-I';
      await this.call(chain, [position, chain.name, ...match, '-m', 'comment', '--comment', comment, '-j', ...target]);
    }
  }

  async removeOthers(chains: readonly Chain[], prefix: string, kept: readonly Rule[]): Promise<void> {
    for (const chain of chains.filter((each) => this.#applies(each))) {
      // A chain that cannot be listed, or a host without iptables, holds no rule of ours.
      for (const { comment, words } of await this.#list(chain).catch(() => [])) {
        const isKept = kept.some((rule) => rule.chain === chain && rule.comment === comment);
        if (comment.startsWith(prefix) && !isKept) await this.call(chain, ['-D', ...words.slice(1)]);
      }
    }
  }

  #applies({ program }: Chain): boolean {
    return program === 'iptables' || this.#hasIpv6;
  }

  async #list(chain: Chain): Promise<{ comment: string; words: string[] }[]> {
    const lines = (await this.call(chain, ['-S', chain.name])).split('\n');
    return lines.flatMap((line) => {
      const words = line.replaceAll('"', '').trim().split(' ');
      const comment = words[words.indexOf('--comment') + 1] ?? '';
      return comment.startsWith('bootgate-') ? [{ comment, words }] : [];
    });
  }

  async call({ program, table }: Chain, args: readonly string[]): Promise<string> {
    return (await this.#run(program, ['--wait', '--table', table, ...args])).stdout;
  }
}
