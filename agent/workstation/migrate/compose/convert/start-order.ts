/** What a service waits for, and whether it is started again. In bootgate, `restart` also tells a step from a server. */
import { suggest } from '../../../../base/input/fields.ts';
import { printable, quote } from '../../../../base/text.ts';
import type { ContainerSettings } from '../../../../config/container.ts';
import { cutAt, lookUp } from '../project.ts';
import type { Service } from './service.ts';

type Restart = ContainerSettings['restart'];

const POLICIES: Readonly<Record<string, Restart>> = {
  always: 'always',
  'unless-stopped': 'always',
  any: 'always',
  'on-failure': 'on-failure',
  no: 'never',
  none: 'never',
  false: 'never',
};

/** `links` and `volumes_from` imply an order too. */
function awaitedBy({ spec }: Service): string[] {
  const implied = [...(spec.links ?? []), ...(spec.volumes_from ?? [])].filter(
    (each) => !each.startsWith('container:'),
  );
  return [...new Set([...Object.keys(spec.depends_on ?? {}), ...implied.map((each) => cutAt(each, ':')[0])])];
}

function conditionOf(service: Service, awaited: string): string {
  return lookUp(service.spec.depends_on, awaited)?.condition ?? 'service_started';
}

/** What the other services wait for in this one. */
export function conditionsOn(service: Service): string[] {
  const waiting = service.others.filter((other) => awaitedBy(other).includes(service.name));
  return waiting.map((other) => conditionOf(other, service.name));
}

export function isStep(service: Service): boolean {
  return conditionsOn(service).includes('service_completed_successfully');
}

export function convertDependencies(service: Service, hasCheck: (other: Service) => boolean): string[] {
  const { services, definitions } = service.whole;
  return awaitedBy(service).flatMap((name) => {
    const other = services.find((each) => each.name === name);
    if (other === undefined) {
      const known = Object.keys(definitions.services);
      if (!known.includes(name) && lookUp(service.spec.depends_on, name)?.required !== false)
        throw service.refusal('depends_on', `there is no service ${quote(name)}. ${printable(suggest(name, known))}`);
      service.warn('depends_on', `it does not wait for ${quote(name)}, which is left out.`);
      return [];
    }
    const condition = conditionOf(service, name);
    if (
      isStep(other)
        ? condition !== 'service_completed_successfully'
        : condition === 'service_started' && hasCheck(other)
    )
      service.note(
        'depends_on',
        `it waits until ${quote(name)} ${isStep(other) ? 'has finished' : 'is healthy'}, not only until it starts.`,
      );
    if (lookUp(service.spec.depends_on, name)?.required === false)
      service.note('depends_on', `it no longer starts without ${quote(name)}.`);
    return [other.containerName];
  });
}

export function convertRestart(service: Service): Restart {
  const { restart, deploy } = service.spec;
  const written = deploy?.restart_policy ? (deploy.restart_policy.condition ?? 'any') : restart;
  const [policy, attempts] = cutAt(written ?? 'no', ':');
  const asked = lookUp(POLICIES, policy);
  const note = (sentence: string): void => service.note('restart', sentence);
  if (asked === undefined) throw service.refusal('restart', 'expected one of no, always, on-failure, unless-stopped.');
  if (isStep(service)) {
    if (asked !== 'never')
      note('others wait for it to finish, so it is a step with restart: never, and is not retried.');
    return 'never';
  }
  if (written === undefined) {
    note('not set, so Docker never restarted it. It is now on-failure. Write always for a server, or never for a job.');
    return 'on-failure';
  }
  if (asked === 'never' && conditionsOn(service).length > 0) {
    note('it is now on-failure, since with never the others would wait for it to finish. Write never if they should.');
    return 'on-failure';
  }
  if (policy === 'unless-stopped') note('unless-stopped is now always: what was stopped by hand starts again at boot.');
  if (attempts !== undefined) note('there is no limit to the number of attempts.');
  return asked;
}
