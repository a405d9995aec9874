/** The rule of the network's firewall that lets anyone reach the declared ports. */
import { createHash } from 'node:crypto';
import { containersOf } from '../../config/containers.ts';
import { parsePort } from '../../config/ports.ts';
import type { Config } from '../../config/schema.ts';
import { EVERY_PORT } from './container-flags.ts';
import type { GcloudFlags } from './gcloud-flags.ts';

export interface FirewallRule {
  /** Also the tag of the VMs that it applies to. It says what the rule opens, so VMs with the same ports share it. */
  readonly name: string;
  /** Such as tcp:80. */
  readonly ports: readonly string[];
  /** gcloud's arguments. */
  readonly args: readonly string[];
}

export function publicPorts(config: Config): string[] {
  const declared = containersOf(config).flatMap(({ settings }) => settings.ports);
  const mappings = declared.filter((port) => !EVERY_PORT.includes(port)).map(parsePort);
  const ports = mappings
    .filter(({ address = '' }) => !/^(?:127\.|::1$)/.test(address))
    .map(({ protocol, hostPort, count }) => `${protocol}:${hostPort}${count > 1 ? `-${hostPort + count - 1}` : ''}`);
  return [...new Set(ports)].toSorted();
}

/** Undefined when only a subnet is named, which does not tell its network. */
export function networkOf(flags: GcloudFlags): string | undefined {
  const [first] = flags.settingsOf('--network-interface');
  const isOther = first?.has('subnet') ?? flags.has('--subnet', '--source-instance-template', '--source-machine-image');
  return first?.get('network') ?? flags.last('--network') ?? (isOther ? undefined : 'default');
}

export function firewallRule(ports: readonly string[], network: string, project: string | undefined): FirewallRule {
  const words = [network.split('/').at(-1) ?? '', ...ports.map((port) => port.replace('-', 'to').replace(':', ''))];
  const full = `bootgate-${words.join('-')}`;
  const name =
    full.length <= 63 ? full : `${full.slice(0, 50)}-${createHash('sha256').update(full).digest('hex').slice(0, 12)}`;
  // A shared network's rules belong to its host project.
  const owner = /projects\/([^/]+)\/global\//.exec(network)?.[1] ?? project;
  const flags = [
    `--network=${network}`,
    `--allow=${ports.join(',')}`,
    '--source-ranges=0.0.0.0/0',
    `--target-tags=${name}`,
  ];
  return {
    name,
    ports,
    args: [
      'compute',
      'firewall-rules',
      'create',
      name,
      ...flags,
      ...(owner === undefined ? [] : [`--project=${owner}`]),
    ],
  };
}
