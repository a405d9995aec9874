/** What someone who moves from konlet has to do, or to know. */
import { MOUNT_FOLDER } from '../../base/host-paths.ts';
import { findMistake } from '../../base/image-names/mistakes.ts';
import { isPinned, parseImage, repositoryOf } from '../../base/image-names/reference.ts';
import { formatPath } from '../../base/input/validate.ts';
import { listSome, quote } from '../../base/text.ts';
import type { Config } from '../../config/schema.ts';
import { configWarnings } from '../../config/warnings.ts';
import type { Declaration, Spec } from './declaration.ts';

const KONLET_MOUNTS = '/mnt/disks/gce-containers-mounts';

export function listDifferences(
  { spec, ignored }: Declaration,
  config: Config,
  portNotes: readonly string[],
): string[] {
  const [{ image: written, env }] = spec.containers;
  const { image = '', container } = config;
  const reference = parseImage(image);
  const mistake = findMistake(written.trim());
  const repeated = repeats(env.map(({ name }) => name));
  return [
    mistake !== undefined && `${quote(written)} is not an image reference: ${mistake}.`,
    !isPinned(reference) &&
      findMistake(image) === undefined &&
      `The image is named by a tag, and a tag needs a digest. Write it as ${repositoryOf(reference)}@sha256:...`,
    'Nothing starts until attestors or a policy is added.',
    'konlet opened every port in the host firewall, and bootgate opens only those that are declared. ' +
      `List ${container.ports.length > 0 ? 'any others' : 'them'} in container.ports, as in ["8080", "53/udp"].`,
    ...portNotes,
    'allowPrivilegeEscalation keeps setuid programs such as sudo working, as under konlet. Remove it if the image has no use for them.',
    repeated.length > 0 && `env sets ${listSome(repeated)} more than once. The last value is kept.`,
    ...volumeDifferences(spec),
    ...configWarnings(config).map(({ message }) => message),
    ...ignored.map((path) => `${formatPath(path)} is left out, as konlet ignored it too.`),
    'Remove the metadata key gce-container-declaration, or konlet will go on starting the container unchecked.',
  ].filter((difference) => difference !== false);
}

function volumeDifferences({ containers: [{ volumeMounts }], volumes }: Spec): (string | false)[] {
  const inMemory = volumes.filter(({ emptyDir }) => emptyDir).map(({ name }) => name);
  const shared = repeats(volumeMounts.map(({ name }) => name).filter((name) => inMemory.includes(name)));
  const borrowed = volumes.flatMap(({ hostPath }) => (hostPath?.path.startsWith(KONLET_MOUNTS) ? [hostPath.path] : []));
  return [
    inMemory.length > 0 && 'A tmpfs is emptied whenever the container restarts. konlet kept it until the next boot.',
    shared.length > 0 && `The mounts of ${listSome(shared)} no longer share their files: each is a tmpfs of its own.`,
    volumes.some(({ gcePersistentDisk }) => gcePersistentDisk) &&
      `Disks keep their data. On the host they are mounted under ${MOUNT_FOLDER}, not ${KONLET_MOUNTS}.`,
    ...borrowed.map((path) => `Nothing mounts ${quote(path)} any more. Use a disk or a tmpfs volume instead.`),
  ];
}

function repeats(names: readonly string[]): string[] {
  return names.filter((name, index) => names.indexOf(name) < index).map((name) => quote(name));
}
