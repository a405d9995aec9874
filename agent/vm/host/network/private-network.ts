/**
 * The Docker network on which containers reach each other by name. Each has a fixed address there, so that its firewall
 * rules hold when systemd restarts it without the agent, and so that a neighbour that looked its name up once still finds it.
 */
import { BlockList, isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import type Docker from 'dockerode';
import { Failure } from '../../../base/errors.ts';
import { HOST } from '../../../base/limits.ts';
import type { Announcement } from '../announcement.ts';
import { wordsOf } from '../docker-errors.ts';
import { ignoring, type DockerClient } from '../docker.ts';

export const PRIVATE_NETWORK = 'bootgate';
const LABEL = 'bootgate.network';
const MTU = 'com.docker.network.driver.mtu';
const SUBNET_SIZE = 256;
/** Enough to get past a /12 of the host's at the start of a pool. */
const RANGES_OF_A_POOL = 8192;

interface Pool {
  readonly Base: string;
  readonly Size: number;
}

/** Docker's own pools, less the default bridge's. */
const DEFAULT_POOLS: readonly Pool[] = [
  { Base: '172.18.0.0/15', Size: 16 },
  { Base: '172.20.0.0/14', Size: 16 },
  { Base: '172.24.0.0/13', Size: 16 },
];

export interface Subnet {
  /** A /24, whose upper half is Docker's to give out. */
  readonly range: string;
  readonly bridge: string;
}

export class PrivateNetwork {
  readonly #docker: DockerClient;
  readonly #announcement: Announcement;

  constructor(docker: DockerClient, announcement: Announcement) {
    this.#docker = docker;
    this.#announcement = announcement;
  }

  async findOrCreate(): Promise<Subnet> {
    const network = (await this.#inspect(PRIVATE_NETWORK)) ?? (await this.#create());
    const range = network.IPAM?.Config?.[0]?.Subnet;
    if (range !== undefined && network.Labels?.[LABEL] !== undefined)
      return { range, bridge: `br-${network.Id.slice(0, 12)}` };
    throw new Failure('create-failed', `The Docker network ${PRIVATE_NETWORK} is not bootgate's own.`, {
      remedy: `Remove it: docker network rm ${PRIVATE_NETWORK}`,
    });
  }

  /** Docker takes fixed addresses only in a range that it did not choose itself. */
  async #create(): Promise<Docker.NetworkInspectInfo> {
    const info = (await this.#docker.call('tell its settings', (client) => client.info())) as {
      DefaultAddressPools?: Pool[];
    };
    // A VPC's MTU is often below the 1500 that a new network gets.
    const mtu = (await this.#inspect('bridge'))?.Options?.[MTU];
    for (const prefix of candidatePrefixes(info.DefaultAddressPools ?? DEFAULT_POOLS)) {
      const body: Docker.NetworkCreateOptions = {
        Name: PRIVATE_NETWORK,
        Labels: { [LABEL]: 'true' },
        Options: mtu === undefined ? {} : { [MTU]: mtu },
        IPAM: {
          Driver: 'default',
          Config: [{ Subnet: `${prefix}.0/24`, IPRange: `${prefix}.128/25`, Gateway: `${prefix}.1` }],
        },
      };
      const create = (client: Docker): Promise<unknown> =>
        client.createNetwork(body).catch((error: unknown) => {
          if (!/overlap/i.test(wordsOf(error))) throw error;
        });
      await this.#announcement.during(body, () =>
        this.#docker.call('create the private network', create, 'create-failed'),
      );
      const created = await this.#inspect(PRIVATE_NETWORK);
      if (created) return created;
    }
    throw new Failure('create-failed', 'No address range is free for the private network.', {
      remedy: "Remove unused networks with docker network prune, or widen Docker's default-address-pools.",
    });
  }

  #inspect(name: string): Promise<Docker.NetworkInspectInfo | undefined> {
    return this.#docker.call('inspect a network', (client) => client.getNetwork(name).inspect().catch(ignoring(404)));
  }
}

export function freeAddress({ range }: Subnet, taken: readonly (string | undefined)[]): string {
  const addresses = Array.from({ length: SUBNET_SIZE / 2 - 2 }, (_unused, index) =>
    range.replace(/\d+\/\d+$/, String(index + 2)),
  );
  const free = addresses.find((address) => !taken.includes(address));
  if (free === undefined) throw new Error('the private network is full');
  return free;
}

/** The first three parts of each range that Docker would consider, and that the host is not on already. */
export function candidatePrefixes(pools: readonly Pool[], inUse: readonly string[] = hostRanges()): string[] {
  const used = new BlockList();
  for (const [address = '', bits] of inUse.map((range) => range.split('/')))
    used.addSubnet(address, Math.min(Number(bits), 24));
  const prefixes = pools.flatMap(({ Base, Size }) => {
    const [base = '', bits] = Base.split('/');
    if (!isIPv4(base)) return [];
    const first = base.split('.').reduce((sum, part) => sum * 256 + Number(part), 0);
    const step = Math.max(2 ** (32 - Size), SUBNET_SIZE);
    const count = Math.min(Math.floor(2 ** (32 - Number(bits)) / step), RANGES_OF_A_POOL);
    return Array.from({ length: count }, (_unused, index) =>
      [24, 16, 8].map((shift) => ((first + index * step) >>> shift) & 255).join('.'),
    );
  });
  return prefixes.filter((prefix) => !used.check(`${prefix}.0`)).slice(0, HOST.networkTries);
}

function hostRanges(): string[] {
  const addresses = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
  return addresses.flatMap(({ family, cidr }) => (family === 'IPv4' && cidr !== null ? [cidr] : []));
}
