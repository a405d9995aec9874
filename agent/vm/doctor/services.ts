/** What an admitted image still needs: its registry, its secrets, and somewhere for audit records to go. */
import { Failure } from '../../base/errors.ts';
import { formatReference, parseImage } from '../../base/image-names/reference.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import { checkLogging } from '../../clients/google/log-check.ts';
import { accessSecret, accessSecretBytes } from '../../clients/google/secrets.ts';
import type { RegistryClient } from '../../clients/registry/client.ts';
import { secretsOf } from '../../config/container.ts';
import { containersOf, isSet } from '../../config/containers.ts';
import type { Settings } from '../../config/load.ts';
import { attempt, type Finding } from './finding.ts';

export function checkServices(
  { config }: Settings,
  google: GoogleClient,
  registry: RegistryClient,
): Promise<Finding[]> {
  const containers = containersOf(config);
  const values = [
    ...containers.flatMap(({ settings }) => Object.values(settings.env)),
    ...Object.values(config.registries).map((r) => r.password),
  ];
  const texts = values.flatMap((value) => (typeof value === 'object' ? [value.secret] : []));
  const checkSecret = (name: string): Promise<Finding> =>
    attempt(`secret ${name}`, async (signal) => {
      await (texts.includes(name) ? accessSecret : accessSecretBytes)(google, name, signal);
      return 'It can be read.';
    });
  return Promise.all([
    ...containers.map(({ name, image }) =>
      checkImage(isSet(config) ? `registry of ${name}` : 'registry', image, registry),
    ),
    ...(config.fallbackImage === undefined ? [] : [checkImage('fallback registry', config.fallbackImage, registry)]),
    ...[...new Set([...texts, ...containers.flatMap(({ settings }) => secretsOf(settings))])].map(checkSecret),
    ...(config.auditLog ? [checkAuditLog(google)] : []),
  ]);
}

function checkImage(name: string, image: string, registry: RegistryClient): Promise<Finding> {
  return attempt(name, async (signal) => {
    const reference = parseImage(image);
    const manifest = await registry.manifest(reference, reference.digest ?? reference.tag ?? 'latest', signal);
    if (manifest) return `It has ${formatReference(reference)}.`;
    throw new Failure('not-found', `The registry does not have ${formatReference(reference)}.`, {
      remedy: 'Push the image, or correct its name.',
    });
  });
}

function checkAuditLog(google: GoogleClient): Promise<Finding> {
  return attempt('audit log', async (signal) => {
    await checkLogging(google, signal);
    return 'A dry run of a record is accepted.';
  });
}
