/**
 * Leads the host's ports to containers that may overlap. Docker cannot move a published port, so bootgate has a chain of
 * its own ahead of Docker's, and replaces that in one step. The kernel keeps each connection with the container that it
 * began with, and no process is on the path.
 */
import { Failure, messageOf } from '../../../base/errors.ts';
import { parsePort } from '../../../config/ports.ts';
import { runOnHost, type RunCommand } from '../command.ts';
import type { Placed } from './firewall.ts';
import { Iptables, type Chain, type Rule } from './iptables.ts';
import type { Subnet } from './private-network.ts';

const chainOf = (table: Chain['table'], name: string): Chain => ({ program: 'iptables', table, name });
const OWN = chainOf('nat', 'BOOTGATE');
const LOOPBACK = '127.0.0.0/8';
const TO_THIS_HOST = ['-m', 'addrtype', '--dst-type', 'LOCAL'];

/** A port that is bound to a loopback address is not for packets from outside that claim to be for one. */
const JUMPS: readonly Rule[] = [
  {
    chain: chainOf('nat', 'PREROUTING'),
    comment: 'bootgate-ports',
    match: ['!', '-d', LOOPBACK, ...TO_THIS_HOST],
    target: [OWN.name],
  },
  { chain: chainOf('nat', 'OUTPUT'), comment: 'bootgate-ports', match: TO_THIS_HOST, target: [OWN.name] },
];

function bridgeRules({ bridge, range }: Subnet): Rule[] {
  // Their answers would otherwise not come back through the host, where the port is translated back.
  const masquerades = [LOOPBACK, range].map((source, index) => ({
    chain: chainOf('nat', 'POSTROUTING'),
    comment: `bootgate-ports-${bridge}-${index}`,
    match: ['-s', source, '-o', bridge, '-m', 'conntrack', '--ctstate', 'DNAT'],
    target: ['MASQUERADE'],
  }));
  // With route_localnet, containers could otherwise reach what listens on the host's loopback, or pass for it.
  const drops = ['-d', '-s'].map((side) => ({
    chain: chainOf('mangle', 'PREROUTING'),
    comment: `bootgate-ports-${bridge}${side}`,
    match: ['-i', bridge, side, LOOPBACK],
    target: ['DROP'],
  }));
  return [...masquerades, ...drops];
}

/** Addresses and numbers that have been parsed, and no user's text. */
function forwardingLines({ settings, address }: Placed): string[] {
  return settings.ports.map(parsePort).flatMap(({ address: host = '0.0.0.0', hostPort, containerPort, count }) =>
    Array.from({ length: count }, (_unused, offset) => {
      const match = `${host === '0.0.0.0' ? '' : `-d ${host} `}-p tcp --dport ${hostPort + offset}`;
      return `-A ${OWN.name} ${match} -j DNAT --to-destination ${address}:${containerPort + offset}`;
    }),
  );
}

export class PortForwarding {
  readonly #run: RunCommand;
  readonly #iptables: Iptables;

  constructor(run: RunCommand) {
    this.#run = run;
    this.#iptables = new Iptables(run);
  }

  /** Changes no port. A host that cannot forward shows it here, while the old containers still serve. */
  async prepare(subnet: Subnet): Promise<void> {
    try {
      if ((await this.#list()) === undefined) await this.#replace([]);
      await this.#iptables.add([...bridgeRules(subnet), ...JUMPS]);
      // For clients on the VM itself. The agent's sandbox may not write it.
      await runOnHost('sysctl', ['-w', `net.ipv4.conf.${subnet.bridge}.route_localnet=1`]);
    } catch (error) {
      throw new Failure('command-failed', `This VM cannot hand ports over: ${messageOf(error)}`, {
        remedy: 'Use a VM image that has sysctl, and iptables with the nat and mangle tables, or use rollout: replace.',
        cause: error,
      });
    }
  }

  async leadTo(containers: readonly Placed[]): Promise<void> {
    if (containers.length === 0 && !(await this.#list())?.includes('-A ')) return;
    await this.#replace(containers.flatMap(forwardingLines));
    await this.#iptables.add(JUMPS);
  }

  #list(): Promise<string | undefined> {
    return this.#iptables.call(OWN, ['-S', OWN.name]).catch(() => undefined);
  }

  async #replace(lines: readonly string[]): Promise<void> {
    const input = ['*nat', `:${OWN.name} - [0:0]`, ...lines, 'COMMIT', ''].join('\n');
    await this.#run('iptables-restore', ['--wait', '--noflush'], { input });
  }
}
