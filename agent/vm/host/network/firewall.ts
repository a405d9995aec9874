/** What bootgate opens and closes in the host's firewall. */
import { Failure, messageOf } from '../../../base/errors.ts';
import type { ContainerSettings } from '../../../config/container.ts';
import { parsePort } from '../../../config/ports.ts';
import type { RunCommand } from '../command.ts';
import { Iptables, type Chain, type Rule } from './iptables.ts';

export interface Placed {
  readonly settings: ContainerSettings;
  /** On the private network. */
  readonly address?: string;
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

/** On the private network, which has no IPv6, a neighbour such as a database proxy may need the token. */
function metadataRules(address: string | undefined): Rule[] {
  if (address === undefined) return [...METADATA_RULES];
  return METADATA_RULES.filter(({ chain }) => chain !== FORWARD_V6).map((rule) => ({
    ...rule,
    comment: `${rule.comment}-${address}`,
    match: ['-s', address, ...rule.match],
  }));
}

/** Docker opens a bridged container's published ports itself. */
function workloadRules({ settings: { network, ports, blockMetadata }, address }: Placed): Rule[] {
  if (network === 'bridge') return blockMetadata ? metadataRules(address) : [];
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
  readonly #iptables: Iptables;

  constructor(run: RunCommand) {
    this.#iptables = new Iptables(run);
  }

  async setSsh(mode: 'allow' | 'block'): Promise<void> {
    if (mode === 'block') await this.#iptables.add(SSH_RULES);
    else await this.#iptables.removeOthers(INPUTS, 'bootgate-ssh', []);
  }

  /** Opens the port of the agent's own listener, and closes any that it had before. */
  async setListener(port: number | undefined): Promise<void> {
    const rules = port === undefined ? [] : listenerRules(port);
    await this.#iptables.removeOthers(INPUTS, 'bootgate-listener-', rules);
    await this.#iptables.add(rules);
  }

  /** Adds what a container needs, beside the rules of the one that still serves. */
  async admit(container: Placed): Promise<void> {
    const rules = workloadRules(container);
    if (!rules.some(({ chain }) => chain === DOCKER_USER)) return this.#iptables.add(rules);
    try {
      const spare = (await this.#isDockerUserFirst()) ? FORWARD_V4 : DOCKER_USER;
      await this.#iptables.add(rules.filter(({ chain }) => chain !== spare));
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

  /** Removes every workload rule that these containers do not need. */
  async keepOnly(containers: readonly Placed[]): Promise<void> {
    await this.#iptables.removeOthers(
      [...INPUTS, DOCKER_USER, FORWARD_V4, FORWARD_V6],
      'bootgate-workload-',
      containers.flatMap(workloadRules),
    );
  }

  /** The chain may be left from another back end, with nothing that leads to it. */
  async #isDockerUserFirst(): Promise<boolean> {
    const rules = (await this.#iptables.call(DOCKER_USER, ['-S', 'FORWARD'])).split('\n');
    return rules.find((rule) => rule.startsWith('-A '))?.trim() === `-A FORWARD -j ${DOCKER_USER.name}`;
  }
}
