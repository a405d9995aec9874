/** Published ports. Those of bootgate are fixed, and on the host's network they are what the firewall opens. */
import { InvalidInput } from '../../../../base/errors.ts';
import { quote } from '../../../../base/text.ts';
import { parsePort, type PortMapping } from '../../../../config/ports.ts';
import type { ServiceSpec } from '../schema.ts';
import type { Service } from './service.ts';

interface Port {
  readonly address: string;
  /** Empty, or a range for one port, where Docker was to choose. */
  readonly published: string;
  readonly target: string;
  readonly protocol: string;
}

/** All services at once, since a port that Docker chose must not take one that another asks for. */
export function convertPorts(services: readonly Service[]): Map<Service, string[]> {
  const result = new Map(services.map((service): [Service, string[]] => [service, []]));
  const asked = services.flatMap((service) => portsOf(service).map((port) => ({ service, port })));
  const isFixed = ({ port }: (typeof asked)[number]): boolean => !isChosen(port);
  const taken: PortMapping[] = [];
  for (const { service, port } of [...asked.filter(isFixed), ...asked.filter((each) => !isFixed(each))]) {
    const text = toText(service, port);
    const mapping = text === undefined ? undefined : parsed(service, text);
    if (text === undefined || mapping === undefined || result.get(service)?.includes(text)) continue;
    if (isChosen(port) && !service.usesHostNetwork) {
      const chosen = `Docker chose a free port of the host for ${port.target}`;
      if (taken.some((other) => overlap(mapping, other))) {
        service.warn('ports', `${chosen}. It is left out, as the same port is taken. Choose one.`);
        continue;
      }
      service.warn('ports', `${chosen}. It is now always ${mapping.hostPort}. Remove it if only containers use it.`);
    }
    taken.push(mapping);
    result.get(service)?.push(text);
  }
  return result;
}

function portsOf(service: Service): Port[] {
  const { ports = [], expose = [] } = service.spec;
  if (service.usesHostNetwork) return [...ports, ...expose].map(toPort);
  if (expose.length > 0) service.note('expose', 'left out, and not needed: containers reach all ports of each other.');
  return ports.map(toPort);
}

function toPort(written: NonNullable<ServiceSpec['ports']>[number]): Port {
  if (typeof written !== 'string') {
    const { host_ip: address = '', published = '', target, protocol = 'tcp' } = written;
    return { address, published: published === '0' ? '' : published, target, protocol: protocol.toLowerCase() };
  }
  const [mapping = '', protocol] = written.trim().split('/');
  const [target = '', published, ...address] = mapping.split(':').reverse();
  return toPort({ host_ip: address.reverse().join(':'), published, target, protocol: protocol || 'tcp' });
}

function isChosen({ published, target }: Port): boolean {
  return published === '' || (published.includes('-') && !target.includes('-'));
}

function toText(service: Service, { address, published, target, protocol }: Port): string | undefined {
  if (protocol === 'sctp') {
    service.warn('ports', `${quote(`${target}/sctp`)} is left out, as bootgate publishes only TCP and UDP.`);
    return undefined;
  }
  const inner = protocol === 'tcp' ? target : `${target}/${protocol}`;
  if (service.usesHostNetwork) {
    if (address === '' || address === '0.0.0.0') {
      if (published !== '' && published !== target)
        service.note('ports', `on the host's network Docker mapped no port, so it serves on ${quote(inner)}.`);
      return inner;
    }
    service.note('ports', `${quote(inner)} was meant for one address, so the host firewall stays closed for it.`);
    return undefined;
  }
  const outer = target.includes('-') ? published : published.split('-')[0];
  const host = /^[^[].*:|^::/.test(address) ? `[${address}]` : address;
  return `${host && `${host}:`}${outer || target}:${inner}`;
}

function parsed(service: Service, text: string): PortMapping | undefined {
  try {
    return parsePort(text);
  } catch (error) {
    if (error instanceof InvalidInput) return service.reject('ports', error.message);
    throw error;
  }
}

function overlap(a: PortMapping, b: PortMapping): boolean {
  return a.protocol === b.protocol && a.hostPort < b.hostPort + b.count && b.hostPort < a.hostPort + a.count;
}
