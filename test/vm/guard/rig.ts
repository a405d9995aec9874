import { Guard, type GuardParts } from '../../../agent/vm/guard/rules/guard.ts';

export const SIGNED = `ghcr.io/acme/web@sha256:${'a'.repeat(64)}`;
export const UNSIGNED = `ghcr.io/acme/web@sha256:${'b'.repeat(64)}`;
export const WORKLOAD = 'c'.repeat(64);

const CONTAINERS = {
  good: { id: 'good-id', image: SIGNED, restartPolicy: { Name: 'no' } },
  bad: { id: 'bad-id', image: UNSIGNED, restartPolicy: { Name: '' } },
  tagged: { id: 'tagged-id', image: 'ghcr.io/acme/web:latest', restartPolicy: { Name: 'no' } },
  reviving: { id: 'reviving-id', image: SIGNED, restartPolicy: { Name: 'always' } },
  'bootgate-workload': { id: WORKLOAD, image: UNSIGNED, restartPolicy: { Name: 'no' } },
};

const MISSING = {
  name: 'qa',
  verdict: 'denied',
  reason: 'no-attestation',
  message: 'Not signed.',
  remedy: 'Sign it.',
} as const;

export function request(line: string, body: string | object = '', contentLength?: string) {
  const [method = '', uri = ''] = line.split(' ');
  const bytes = Buffer.from(typeof body === 'string' ? body : JSON.stringify(body));
  return { method, uri, body: bytes, contentLength: contentLength ?? String(bytes.length) };
}

/** A guard whose policy admits only SIGNED. `ask` gives "allowed" or the refusal. */
export function rig(parts: Partial<GuardParts> = {}) {
  const events: Parameters<GuardParts['log']>[0][] = [];
  const guard = new Guard({
    own: {
      isAdmitted: (id) => id === WORKLOAD,
      isOfRelease: (id) => id === WORKLOAD,
      isCreating: () => false,
      isPulling: () => false,
    },
    decide: async (image) =>
      image === SIGNED
        ? { verdict: 'admitted', checks: [], notices: [] }
        : { verdict: 'denied', checks: [MISSING], notices: [] },
    inspect: async (name) => CONTAINERS[name],
    log: (event) => events.push(event),
    ...parts,
  });
  const ask = async (...args: Parameters<typeof request>) => {
    const answer = await guard.authorize(request(...args));
    return answer.isAllowed ? 'allowed' : answer.message;
  };
  return { guard, ask, events };
}
