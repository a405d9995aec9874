/** bootgate's own iptables rules. Each is known by its comment, so none is added twice and no other is touched. */
import { existsSync } from 'node:fs';
import { Failure, messageOf } from '../../base/errors.ts';
import type { ContainerSettings } from '../../config/container.ts';
import { parsePort } from '../../config/ports.ts';
import type { RunCommand } from './command.ts';

interface Chain {
  readonly program: 'iptables' | 'ip6tables';
  readonly table: 'filter' | 'mangle';
  readonly name: string;
}

interface Rule {
  readonly chain: Chain;
  readonly comment: string;
  readonly match: readonly string[];
  readonly target: readonly string[];
}

const INPUTS: readonly Chain[] = [
  { program: 'iptables', table: 'filter', name: 'INPUT' },
  { program: 'ip6tables', table: 'filter', name: 'INPUT' },
];
/** Docker runs this chain before its own rules, and leaves it alone. */
const DOCKER_USER: Chain = { program: 'iptables', table: 'filter', name: 'DOCKER-USER' };
/** With its nftables back end Docker has no such chain. Every forwarded packet passes this one, and a drop is final. */
const FORWARD_V4: Chain = { program: 'iptables', table: 'mangle', name: 'FORWARD' };
/** Docker makes DOCKER-USER for IPv6 only in some set-ups. */
const FORWARD_V6: Chain = { program: 'ip6tables', table: 'mangle', name: 'FORWARD' };

/** cloud-init adds the same rule, earlier in boot. */
const SSH_RULES = INPUTS.map((chain): Rule => ({
  chain,
  comment: 'bootgate-ssh',
  match: ['-p', 'tcp', '--dport', '22'],
  target: ['DROP'],
}));

/** The metadata server is the DNS server too, and has HTTP on several ports. */
const ALL_TCP_BUT_DNS = ['-p', 'tcp', '!', '--dport', '53'];
const metadataRule = (chain: Chain, address: string, ...target: string[]): Rule => ({
  chain,
  comment: 'bootgate-workload-metadata',
  match: ['-d', address, ...ALL_TCP_BUT_DNS],
  target,
});
/** One of the first two is enough. A reset spares the client its time-out, but only the filter table can send one. */
const METADATA_RULES: readonly Rule[] = [
  metadataRule(DOCKER_USER, '169.254.169.254', 'REJECT', '--reject-with', 'tcp-reset'),
  metadataRule(FORWARD_V4, '169.254.169.254', 'DROP'),
  metadataRule(FORWARD_V6, 'fd20:ce::254', 'DROP'),
];

/** Docker opens a bridged container's published ports itself. */
function workloadRules({ network, ports, blockMetadata }: ContainerSettings): Rule[] {
  if (network === 'bridge') return blockMetadata ? [...METADATA_RULES] : [];
  return ports.map(parsePort).flatMap(({ hostPort, count, protocol }) => {
    const range = [hostPort, hostPort + count - 1];
    const comment = `bootgate-workload-${protocol}-${range.join('-')}`;
    return INPUTS.map((chain) => ({
      chain,
      comment,
      match: ['-p', protocol, '--dport', range.join(':')],
      target: ['ACCEPT'],
    }));
  });
}

function listenerRules(port: number): Rule[] {
  const match = ['-p', 'tcp', '--dport', String(port)];
  return INPUTS.map((chain) => ({ chain, comment: `bootgate-listener-${port}`, match, target: ['ACCEPT'] }));
}

export class Firewall {
  readonly #run: RunCommand;
  readonly #hasIpv6 = existsSync('/proc/net/if_inet6');

  constructor(run: RunCommand) {
    this.#run = run;
  }

  async setSsh(mode: 'allow' | 'block'): Promise<void> {
    if (mode === 'block') await this.#add(SSH_RULES);
    else await this.#removeOthers(INPUTS, 'bootgate-ssh', []);
  }

  /** Opens the port of the agent's own listener, and closes any that it had before. */
  async setListener(port: number | undefined): Promise<void> {
    const rules = port === undefined ? [] : listenerRules(port);
    await this.#removeOthers(INPUTS, 'bootgate-listener-', rules);
    await this.#add(rules);
  }

  /** Adds what a container needs, beside the rules of the one that still serves. */
  async admit(settings: ContainerSettings): Promise<void> {
    const rules = workloadRules(settings);
    if (!rules.some(({ chain }) => chain === DOCKER_USER)) return this.#add(rules);
    try {
      const spare = (await this.#isDockerUserFirst()) ? FORWARD_V4 : DOCKER_USER;
      await this.#add(rules.filter(({ chain }) => chain !== spare));
    } catch (error) {
      throw new Failure(
        'command-failed',
        `blockMetadata cannot be enforced, so the container is not started: ${messageOf(error)}`,
        {
          remedy:
            'Use a VM image that has iptables and ip6tables with the mangle table, or turn container.blockMetadata off.',
          cause: error,
        },
      );
    }
  }

  /** Removes every workload rule that this container does not need. */
  async keepOnly(settings: ContainerSettings | undefined): Promise<void> {
    await this.#removeOthers(
      [...INPUTS, DOCKER_USER, FORWARD_V4, FORWARD_V6],
      'bootgate-workload-',
      settings ? workloadRules(settings) : [],
    );
  }

  /** The chain may be left from another back end, with nothing that leads to it. */
  async #isDockerUserFirst(): Promise<boolean> {
    const rules = (await this.#iptables(DOCKER_USER, ['-S', 'FORWARD'])).split('\n');
    return rules.find((rule) => rule.startsWith('-A '))?.trim() === `-A FORWARD -j ${DOCKER_USER.name}`;
  }

  async #add(rules: readonly Rule[]): Promise<void> {
    for (const { chain, comment, match, target } of rules.filter((rule) => this.#applies(rule.chain))) {
      if ((await this.#list(chain)).some((listed) => listed.comment === comment)) continue;
      // What closes goes first and what opens last, so that a declared port 22 cannot undo `ssh: block`.
      const position = target[0] === 'ACCEPT' ? '-A' : '-I';
      await this.#iptables(chain, [
        position,
        chain.name,
        ...match,
        '-m',
        'comment',
        '--comment',
        comment,
        '-j',
        ...target,
      ]);
    }
  }

  async #removeOthers(chains: readonly Chain[], prefix: string, kept: readonly Rule[]): Promise<void> {
    for (const chain of chains.filter((each) => this.#applies(each))) {
      // A chain that cannot be listed, or a host without iptables, holds no rule of ours.
      for (const { comment, words } of await this.#list(chain).catch(() => [])) {
        const isKept = kept.some((rule) => rule.chain === chain && rule.comment === comment);
        if (comment.startsWith(prefix) && !isKept) await this.#iptables(chain, ['-D', ...words.slice(1)]);
      }
    }
  }

  #applies({ program }: Chain): boolean {
    return program === 'iptables' || this.#hasIpv6;
  }

  async #list(chain: Chain): Promise<{ comment: string; words: string[] }[]> {
    const lines = (await this.#iptables(chain, ['-S', chain.name])).split('\n');
    return lines.flatMap((line) => {
      const words = line.replaceAll('"', '').trim().split(' ');
      const comment = words[words.indexOf('--comment') + 1] ?? '';
      return comment.startsWith('bootgate-') ? [{ comment, words }] : [];
    });
  }

  async #iptables({ program, table }: Chain, args: readonly string[]): Promise<string> {
    return (await this.#run(program, ['--wait', '--table', table, ...args])).stdout;
  }
}
