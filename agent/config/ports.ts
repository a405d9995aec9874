import { isIP } from 'node:net';
import { InvalidInput } from '../base/errors.ts';
import { quote } from '../base/text.ts';

/** `count` consecutive ports, from `hostPort` on the host and from `containerPort` in the container. */
export interface PortMapping {
  readonly address: string | undefined;
  readonly hostPort: number;
  readonly containerPort: number;
  readonly count: number;
  readonly protocol: 'tcp' | 'udp';
}

const RANGE = '\\d{1,5}(?:-\\d{1,5})?';
const MAPPING = new RegExp(`^(?:(?:([\\d.]+|\\[[\\da-f:]+\\]):)?(${RANGE}):)?(${RANGE})(?:/(tcp|udp))?$`, 'i');

export function parsePort(text: string): PortMapping {
  const refusal = (why: string): InvalidInput => new InvalidInput(`${quote(text)} is not a port: ${why}.`);
  const [, bracketed, hostRange, containerRange, protocol] = MAPPING.exec(text) ?? [];
  if (containerRange === undefined) throw refusal('write it like 8080, 80:8080, 53:53/udp or 127.0.0.1:80:8080');

  const address = bracketed?.replace(/[[\]]/g, '');
  if (address !== undefined && isIP(address) === 0) throw refusal('its address is not an IP address');
  const [host, container] = [toRange(hostRange ?? containerRange), toRange(containerRange)];
  if (![host, container].every(({ first, last }) => first >= 1 && first <= last && last <= 65_535)) {
    throw refusal('ports run from 1 to 65535, the lower one first');
  }
  const count = container.last - container.first + 1;
  if (host.last - host.first + 1 !== count) throw refusal('its two ranges differ in length');
  return {
    address,
    hostPort: host.first,
    containerPort: container.first,
    count,
    protocol: protocol?.toLowerCase() === 'udp' ? 'udp' : 'tcp',
  };
}

function toRange(text: string): { first: number; last: number } {
  const [first = 0, last = first] = text.split('-').map(Number);
  return { first, last };
}

/** Without an address, every address. */
export function parseListenAddress(text: string): { readonly address: string | undefined; readonly port: number } {
  const [, bracketed, digits] = /^(?:(.+)?:)?(\d{1,5})$/.exec(text) ?? [];
  const address = bracketed?.replace(/^\[(.*)\]$/, '$1');
  const port = Number(digits);
  if (port >= 1 && port <= 65_535 && (address === undefined || isIP(address) !== 0)) return { address, port };
  throw new InvalidInput(`${quote(text)} is not an address to listen on. Write it like 9090 or 127.0.0.1:9090.`);
}
