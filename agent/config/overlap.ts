/** Which containers `rollout: overlap` runs twice for a while, and where that cannot be safe. */
import { isIPv6 } from 'node:net';
import { CONTAINERS } from '../base/limits.ts';
import type { ContainerSettings } from './container.ts';
import { MAIN, type Container, type Problem } from './containers.ts';
import { parsePort } from './ports.ts';

const REMEDY = 'Use rollout: replace.';

/** Only published ports can be handed over, so every other container is stopped and then replaced. */
export function canOverlap(settings: ContainerSettings): boolean {
  return settings.ports.length > 0 && settings.restart !== 'never' && whyUnsafe(settings).length === 0;
}

export function overlapProblems({ name, settings, path }: Container, all: readonly Container[]): Problem[] {
  if (settings.ports.length === 0 && name !== MAIN && all.length > 1) return [];
  return whyUnsafe(settings).map(([setting, why]) => [
    [...path, ...setting],
    `this cannot be used with rollout: overlap, since ${why}. ${REMEDY}`,
  ]);
}

/** Whether two programs can share a folder is theirs to say, so this is only a warning. */
export function sharedFolders({ settings, path }: Container): Problem[] {
  const message = `the old and the new container both write here while they overlap. If the program cannot bear that, as no database can, use rollout: replace.`;
  return settings.volumes.flatMap(({ name, hostPath, readOnly }, index): Problem[] =>
    canOverlap(settings) && !readOnly && (name ?? hostPath) ? [[[...path, 'volumes', index], message]] : [],
  );
}

function whyUnsafe({ network, volumes, ports }: ContainerSettings): Problem[] {
  const mappings = ports.map(parsePort);
  const disk = volumes.findIndex((volume) => volume.disk && !volume.readOnly);
  const udp = mappings.findIndex(({ protocol }) => protocol === 'udp');
  const ipv6 = mappings.findIndex(({ address = '' }) => isIPv6(address));
  const count = mappings.reduce((sum, mapping) => sum + mapping.count, 0);
  const reasons: [boolean, Problem][] = [
    [network === 'host', [['network'], 'two containers on the host network cannot listen on one port']],
    [disk >= 0, [['volumes', disk], 'the old and the new container would both write to this disk']],
    [udp >= 0, [['ports', udp], 'UDP has no connections to drain, and its clients would stay with the old container']],
    [ipv6 >= 0, [['ports', ipv6], 'only IPv4 ports are handed over']],
    [count > CONTAINERS.overlappingPorts, [['ports'], `at most ${CONTAINERS.overlappingPorts} ports are handed over`]],
  ];
  return reasons.flatMap(([applies, problem]) => (applies ? [problem] : []));
}
