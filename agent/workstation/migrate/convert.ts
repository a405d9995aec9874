/** A konlet declaration as bootgate's settings. A value is carried over unchanged, or else that is said. */
import { InvalidInput } from '../../base/errors.ts';
import { imageOnPage } from '../../base/image-names/web-pages.ts';
import { validate } from '../../base/input/validate.ts';
import type { Path } from '../../base/input/yaml.ts';
import { quote } from '../../base/text.ts';
import type { ContainerSettings, Volume } from '../../config/container.ts';
import { configSchema } from '../../config/schema.ts';
import { readDeclaration, type Spec } from './declaration.ts';
import { listDifferences } from './differences.ts';
import type { KonletDocument } from './konlet-yaml.ts';
import { convertPorts } from './ports.ts';

export interface Conversion {
  readonly settings: { readonly image: string; readonly container: Partial<ContainerSettings> };
  /** What will not be as it was under konlet, a sentence or two each. */
  readonly differences: readonly string[];
}

type Refuse = (path: Path, problem: string) => InvalidInput;

const RESTART = { Always: 'always', OnFailure: 'on-failure', Never: 'never' } as const;

export function convert(document: KonletDocument): Conversion {
  const declaration = readDeclaration(document);
  const { spec } = declaration;
  const refuse: Refuse = (path, problem) => new InvalidInput(`${document.locate(['spec', ...path])}: ${problem}`);
  const [{ image, command, args, env, ports: declared, securityContext, stdin, tty }] = spec.containers;
  const { ports, notes } = convertPorts(declared);
  const volumes = toVolumes(spec, refuse);
  const container: Partial<ContainerSettings> = {
    ...(command.length > 0 && { command }),
    ...(args.length > 0 && { args }),
    ...(env.length > 0 && { env: Object.fromEntries(env.map(({ name, value }) => [name, value])) }),
    ...(ports.length > 0 && { ports: [...ports] }),
    restart: RESTART[spec.restartPolicy],
    network: 'host',
    ...(volumes.length > 0 && { volumes }),
    ...(securityContext.privileged && { privileged: true }),
    allowPrivilegeEscalation: true,
    ...(stdin && { stdin }),
    ...(tty && { tty }),
  };
  const settings = { image: imageOnPage(image.trim()) ?? image, container };
  const config = validate(configSchema, { value: settings, locate: () => `${document.locate([])}, once converted` });
  return { settings, differences: [...(document.notes ?? []), ...listDifferences(declaration, config, notes)] };
}

function toVolumes({ containers: [{ volumeMounts }], volumes }: Spec, refuse: Refuse): Volume[] {
  for (const [index, { name, hostPath, emptyDir, gcePersistentDisk }] of volumes.entries()) {
    const refuseVolume = (problem: string): InvalidInput =>
      refuse(['volumes', index], `the volume ${quote(name)} ${problem}`);
    if ([hostPath, emptyDir, gcePersistentDisk].filter(Boolean).length !== 1)
      throw refuseVolume('needs exactly one of hostPath, emptyDir and gcePersistentDisk.');
    if (volumes.findIndex((other) => other.name === name) < index)
      throw refuseVolume('is defined twice. Rename or remove one.');
    if (!volumeMounts.some((mount) => mount.name === name))
      throw refuseVolume('is mounted nowhere. Add it to volumeMounts, or remove it.');
  }
  return volumeMounts.map(({ name, mountPath, readOnly }, index) => {
    const place = ['containers', 0, 'volumeMounts', index];
    const volume = volumes.find((each) => each.name === name);
    if (volume === undefined) throw refuse(place, `there is no volume ${quote(name)}. Define it in spec.volumes.`);
    const { hostPath, gcePersistentDisk: disk } = volume;
    // The configuration drops such spaces, and would then mount another folder.
    const padded = [mountPath, hostPath?.path].find((path) => path !== path?.trim());
    if (padded !== undefined) throw refuse(place, `${quote(padded)} starts or ends with a space. Use another path.`);
    if (hostPath) return { mountPath, hostPath: hostPath.path, readOnly };
    if (!disk) return { mountPath, tmpfs: {}, readOnly };
    const partition = disk.partition > 0 && { partition: disk.partition };
    return { mountPath, disk: { deviceName: disk.pdName, ...partition }, readOnly };
  });
}
