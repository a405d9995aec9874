/** All that is mounted into a service. */
import { posix } from 'node:path';
import { quote } from '../../../../base/text.ts';
import { cutAt, lookUp } from '../project.ts';
import type { MountSpec } from '../schema.ts';
import { convertFiles } from './files.ts';
import { convertBind } from './host-paths.ts';
import type { Mount } from './mount.ts';
import type { Service, Settings } from './service.ts';
import { toSize } from './units.ts';

export function convertMounts(service: Service): Settings {
  // Of two at one path, the later is kept.
  const mounts = [
    ...new Map([
      ...volumesOf(service, []),
      ...(service.spec.tmpfs ?? []).flatMap((entry) => toEntry(service, 'tmpfs', parseTmpfs(service, entry))),
      ...convertFiles(service, 'configs'),
      ...convertFiles(service, 'secrets'),
    ]),
  ];
  return {
    volumes: mounts.flatMap(([mountPath, mount]) => {
      if (!('volume' in mount)) return [];
      const { readOnly, ...source } = mount.volume;
      return [{ ...source, mountPath, ...(readOnly && { readOnly }) }];
    }),
    files: Object.fromEntries(mounts.flatMap(([path, mount]) => ('file' in mount ? [[path, mount.file]] : []))),
  };
}

function volumesOf(service: Service, borrowers: readonly Service[]): [string, Mount][] {
  const borrowed = (service.spec.volumes_from ?? []).flatMap((entry) => {
    const [name, mode] = cutAt(entry, ':');
    const lender = service.others.find((other) => other.name === name && !borrowers.includes(other));
    if (lender === undefined)
      service.warn('volumes_from', `${quote(entry)} is left out, as it is none of these containers.`);
    else
      service.note('volumes_from', `it gets the volumes that are listed for ${quote(name)}, not those of its image.`);
    return (lender ? volumesOf(lender, [...borrowers, service]) : []).map(([path, mount]): [string, Mount] => [
      path,
      mode === 'ro' && 'volume' in mount ? { volume: { ...mount.volume, readOnly: true } } : mount,
    ]);
  });
  return [...borrowed, ...(service.spec.volumes ?? []).flatMap((spec) => toEntry(service, 'volumes', spec))];
}

function parseTmpfs(service: Service, entry: string): MountSpec {
  const [target, written] = cutAt(entry, ':');
  const options = written?.split(',') ?? [];
  const size = options.map((option) => /^size=(\d+[kmg]?)b?$/i.exec(option)?.[1]).findLast(Boolean);
  const others = options.filter(
    (option) => !/^(?:r[ow]|exec|nosuid|nodev|mode=0?1777|size=\d+[kmg]?b?)$/i.test(option),
  );
  if (others.length > 0) service.note('tmpfs', `the options ${quote(others.join(','))} are left out.`);
  return { type: 'tmpfs', target, read_only: options.includes('ro'), tmpfs: { size } };
}

function toEntry(service: Service, key: string, spec: MountSpec): [string, Mount][] {
  if (!spec.target.startsWith('/'))
    return service.reject(key, `${quote(spec.target)} is not an absolute path in the container.`) ?? [];
  const target = posix.resolve(spec.target.trim());
  const mount = toMount(service, key, { ...spec, target });
  return mount ? [[target, mount]] : [];
}

function toMount(service: Service, key: string, spec: MountSpec): Mount | undefined {
  const { type = 'volume', source, target, read_only: readOnly = false } = spec;
  if (type === 'tmpfs') {
    const size = toSize(spec.tmpfs?.size);
    service.note(key, 'everyone in the container may write to a tmpfs, and run programs from it.');
    return { volume: { tmpfs: size === undefined ? {} : { size }, readOnly } };
  }
  if (type === 'bind')
    return source
      ? convertBind(service, key, source, readOnly)
      : service.reject(key, `the mount at ${quote(target)} has no source.`);
  if (type !== 'volume') {
    service.warn(key, `the mount at ${quote(target)} is left out, as bootgate has none of the type ${quote(type)}.`);
    return undefined;
  }
  if (source) return toNamedVolume(service, source, spec);
  const name = toName(service.containerName + target);
  service.note(key, `the anonymous volume at ${quote(target)} is now named ${name}, and is kept across releases.`);
  return { volume: { name, readOnly } };
}

function toNamedVolume(service: Service, key: string, { volume, read_only: readOnly = false }: MountSpec): Mount {
  const { definitions, project } = service.whole;
  const { name: stated, external, driver = 'local', driver_opts: options } = lookUp(definitions.volumes, key) ?? {};
  if (driver === 'local' && options?.['device'] && /\br?bind\b/.test(options['o'] ?? ''))
    return convertBind(service, 'volumes', posix.join(options['device'], volume?.subpath ?? ''), readOnly);
  const exact = (typeof external === 'object' ? external.name : undefined) ?? stated ?? (external ? key : undefined);
  const original = exact ?? (project.name ? `${project.name}_${key}` : key);
  const name = toName(volume?.subpath ? `${original}-${volume.subpath}` : original);
  const place = `the volume ${quote(key)}`;
  if (volume?.subpath) {
    // The whole volume would show it files that it could not see before.
    service.warn('volumes', `a subpath of ${place} cannot be mounted, so it is a volume of its own, ${name}.`);
  } else if (name !== original) project.report.note(place, `it is now named ${name}.`);
  if (driver !== 'local' || options)
    project.report.warn(
      place,
      'its driver and options are left out. Create it on the VM first, or it is an empty local one.',
    );
  else if (exact === undefined && project.name === undefined)
    project.report.note(
      place,
      'Compose put "PROJECT_" before the name. To go on with its data on the same VM, do so too.',
    );
  else project.report.note(place, 'it starts empty on a VM that has no volume of that name.');
  return { volume: { name, readOnly } };
}

function toName(text: string): string {
  const name = text.replace(/[^\w.-]+/g, '-').slice(0, 200);
  return /^[A-Za-z0-9]./.test(name) ? name : `volume-${name}`;
}
