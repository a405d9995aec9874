/** The `registryScopes` of a Notation trust policy. */
import { InvalidInput } from '../../../../base/errors.ts';
import { parseReference } from '../../../../base/image-names/reference.ts';
import { quote } from '../../../../base/text.ts';

export const ANY_SCOPE = '*';

const DOCKER_HUB = /^(?:(?:index|registry-1)\.)?docker\.io$/;

/** One spelling for each repository, so that another spelling cannot fall to a more lenient "*". */
export function toScope(repository: string): string {
  const [host = '', ...steps] = repository.split('/');
  const registry = host
    .toLowerCase()
    .replace(/:0+(?=\d)/, ':')
    .replace(/:443$/, '');
  if (!DOCKER_HUB.test(registry)) return [registry, ...steps].join('/');
  return ['docker.io', ...(steps.length === 1 ? ['library'] : []), ...steps].join('/');
}

export function checkScope(scope: string): void {
  if (scope === ANY_SCOPE) return;
  const refusal = (what: string): InvalidInput =>
    new InvalidInput(`${quote(scope)} ${what}. Write a whole repository, as REGISTRY/PATH, or "*" alone.`);
  if (scope.includes('*')) throw refusal('has a wildcard, and Notation has no patterns');
  if (scope.includes('://') || !scope.includes('/')) throw refusal('is not a repository');
  const { tag, digest } = parseReference(scope);
  if (tag !== undefined || digest !== undefined) throw refusal('has a tag or a digest');
}
