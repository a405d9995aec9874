/** A declaration's `ports`. konlet ignored them and opened everything, so they tell only where the container listens. */
import { InvalidInput } from '../../base/errors.ts';
import { isRecord } from '../../base/json.ts';
import { quote } from '../../base/text.ts';
import { parsePort, type PortMapping } from '../../config/ports.ts';

export interface Ports {
  readonly ports: readonly string[];
  readonly notes: readonly string[];
}

/** Nothing here stopped konlet, so nothing here is refused. */
export function convertPorts(written: unknown): Ports {
  const ports = new Set<string>();
  const notes: string[] = [];
  for (const [index, entry] of [written ?? []].flat().entries()) {
    const place = `spec.containers[0].ports[${index}]`;
    const mapping = readEntry(entry);
    if (mapping === undefined) {
      notes.push(`${place} is left out, as it names no TCP or UDP port: ${quote(JSON.stringify(entry))}.`);
      continue;
    }
    const { containerPort: first, hostPort, count, protocol, address } = mapping;
    const port = `${first}${count > 1 ? `-${first + count - 1}` : ''}${protocol === 'udp' ? '/udp' : ''}`;
    ports.add(port);
    if (hostPort !== first || address !== undefined || (isRecord(entry) && entry['hostIP'])) {
      notes.push(
        `${place} maps a host port or address, which konlet never did: the container served on ${port}, and still does. ` +
          'To map it, use network: bridge, and write it like "80:8080".',
      );
    }
  }
  return { ports: [...ports], notes };
}

/** Kubernetes' form, or Docker's. */
function readEntry(entry: unknown): PortMapping | undefined {
  const text = (value: unknown): string => (['string', 'number'].includes(typeof value) ? String(value).trim() : '');
  const { containerPort, hostPort, protocol } = isRecord(entry) ? entry : {};
  const [inner, outer] = [text(containerPort), text(hostPort || undefined)];
  try {
    return parsePort(isRecord(entry) ? `${outer || inner}:${inner || outer}/${text(protocol) || 'tcp'}` : text(entry));
  } catch (error) {
    if (error instanceof InvalidInput) return undefined;
    throw error;
  }
}
