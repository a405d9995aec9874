import type { TestContext } from 'vitest';
import { skipLoudly } from './fixtures.ts';
import { isInstalled } from './run.ts';

/** Call it first in a test, or pass it to beforeEach. */
export function needsOpa(context: Pick<TestContext, 'task' | 'skip'>): void {
  if (isInstalled('opa')) return;
  const why = 'opa, which compiles Rego, is not on the PATH.';
  if (process.env.CI === 'true') throw new Error(why);
  skipLoudly(context, why);
}

/** A Kubernetes admission policy in v0, with the Pod as `pod` and a helper `containers`. */
export function admission(...rules: string[]): string {
  const helpers = ['pod := input.request.object', 'containers[c] { c := pod.spec.containers[_] }'];
  return ['package kubernetes.admission', ...helpers, ...rules, ''].join('\n');
}

export const NO_PRIVILEGE = admission(
  'deny[why] { containers[c]; c.securityContext.privileged; why := sprintf("%s is privileged", [c.name]) }',
);

export const OWN_REGISTRY = admission(
  'deny["from elsewhere"] { containers[c]; not regex.match(`^(us-docker.pkg.dev|localhost|127.0.0.1)[:/]`, c.image) }',
);

export const NO_CRITICAL = `package scans

violation[{"msg": "not scanned"}] { not finished }
violation[{"msg": sprintf("%v is critical", [o.noteName])}] {
  o := input.occurrences[_]
  o.vulnerability.severity == "CRITICAL"
}
finished { input.occurrences[_].discovered.discovered.analysisStatus == "FINISHED_SUCCESS" }
`;
