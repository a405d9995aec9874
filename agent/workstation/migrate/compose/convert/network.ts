/** Compose's networks become one, on which each service keeps the names that it had. */
import { quote } from '../../../../base/text.ts';
import { cutAt, lookUp } from '../project.ts';
import type { Service, Settings } from './service.ts';

export function convertNetwork(service: Service): Settings {
  checkMode(service);
  noteNetworks(service);
  return {
    network: service.usesHostNetwork ? 'host' : undefined,
    aliases: aliasesOf(service),
    extraHosts: extraHostsOf(service),
  };
}

function checkMode(service: Service): void {
  const key = service.spec.net === undefined ? 'network_mode' : 'net';
  const mode = service.spec[key];
  if (mode === undefined || mode === 'default') return;
  if (mode === 'none')
    throw service.refusal(
      key,
      'bootgate gives every container a network. If this one may have it, remove the setting.',
    );
  if (/^(?:service|container):/.test(mode)) {
    throw service.refusal(
      key,
      "bootgate cannot put a container in another's network, and its traffic would go around that one. " +
        'If it may, remove the setting, and have it reach the other by name.',
    );
  }
  if (mode === 'host')
    service.warn(key, 'the host firewall opens only the ports that are declared. List all that it serves on in ports.');
  else if (mode !== 'bridge' || service.others.length > 0)
    service.note(key, `it is on the private network of these containers, not on ${quote(mode)}.`);
}

function networksOf({ spec }: Service): string[] {
  const names = Object.keys(spec.networks ?? {});
  return names.length > 0 ? names : ['default'];
}

function noteNetworks(service: Service): void {
  if (service.usesHostNetwork) return;
  const own = networksOf(service);
  const defined = own.map((name) => ({ key: name, ...lookUp(service.whole.definitions.networks, name) }));
  const apart = service.others.filter((other) => !networksOf(other).some((name) => own.includes(name)));
  if (apart.some((other) => !other.usesHostNetwork))
    service.warn('networks', 'services that were kept apart now share one private network, and can reach each other.');
  else if (service.spec.networks) service.note('networks', "there is one private network, which is bootgate's own.");
  if (defined.every(({ internal }) => internal))
    service.warn('networks', 'an internal network kept it from the outside, which it can now reach.');
  for (const { key, external, driver = 'bridge' } of defined) {
    if (external)
      service.warn('networks', `it does not join the external network ${quote(key)}, or reach what is on it.`);
    else if (driver !== 'bridge') service.warn('networks', `${quote(key)} is a bridge now, not ${quote(driver)}.`);
  }
}

function namesOf(service: Service): string[] {
  const { container_name: name, hostname, networks = {} } = service.spec;
  const links = service.others.flatMap(({ spec }) => spec.links ?? []).map((link) => cutAt(link, ':'));
  return [
    service.name,
    name,
    hostname,
    ...Object.values(networks).flatMap((network) => network?.aliases ?? []),
    ...links.map(([target, alias]) => (target === service.name ? alias : undefined)),
  ].filter((each) => each !== undefined);
}

function aliasesOf(service: Service): string[] {
  const { services } = service.whole;
  const isReached = services.length > 1 && !service.usesHostNetwork;
  const still = isReached ? ' The others still reach it by that name.' : '';
  if (service.spec.container_name) service.note('container_name', `bootgate names the container itself.${still}`);
  if (service.spec.hostname) service.note('hostname', `the container's own host name cannot be set.${still}`);
  if (!isReached) return [];
  const isSame = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();
  const earlier = services.slice(0, services.indexOf(service)).flatMap(namesOf);
  const taken = [...service.others.map(({ containerName }) => containerName), ...earlier];
  return [...new Set(namesOf(service))].filter((name) => {
    if (isSame(name, service.containerName)) return false;
    const isFree = /^[A-Za-z0-9][\w.-]{0,252}$/.test(name) && !taken.some((other) => isSame(other, name));
    if (!isFree) service.warn([], `it is not reached as ${quote(name)}, which is another's name, or no host name.`);
    return isFree;
  });
}

function extraHostsOf(service: Service): Record<string, string> {
  const hosts = new Map<string, string>();
  for (const entry of service.spec.extra_hosts ?? []) {
    const [name, written = ''] = cutAt(entry, entry.includes('=') ? '=' : ':');
    const address = written.trim().replace(/^\[(.*)\]$/, '$1');
    if (!service.checked('extra_hosts', 'extraHosts', { [name]: address })) continue;
    if ((hosts.get(name) ?? address) === address) hosts.set(name, address);
    else service.note('extra_hosts', `${quote(name)} keeps only its first address.`);
  }
  return Object.fromEntries(hosts);
}
