/** Which entries of `allowOverride` give away what the seal protects. */
import { quote } from '../../base/text.ts';
import { asMainSetting } from '../../config/containers.ts';
import { CHECK_COMMAND } from '../../config/sealed.ts';

/** The harmless ones are listed, so that a setting added later gets a warning. `ssh` has a warning of its own. */
const HARMLESS: readonly string[] = [
  'image',
  'fallbackImage',
  'prefetch',
  'polling',
  'rollout',
  'rolloutWindow',
  'listen',
  'logFormat',
  'ssh',
  'container.ports',
  'container.restart',
  'container.tty',
  'container.stdin',
  'container.memory',
  'container.cpus',
  'container.stopTimeout',
  'container.healthCheck',
];

const ONE_VARIABLE = 'container.env.';

/** Variables that common loaders and interpreters take code from. An application may have more of its own. */
const LOADS_CODE =
  /^(?:LD_.*|.*PATH|.*_OPTIONS|.*_OPTS|BASH_ENV|ENV|PYTHON(?:HOME|STARTUP|WARNINGS)|(?:PERL5|RUBY)(?:OPT|LIB))$/;

function isHarmless(path: string): boolean {
  if (path === CHECK_COMMAND) return false;
  if (path.startsWith(ONE_VARIABLE)) return !LOADS_CODE.test(path.slice(ONE_VARIABLE.length));
  return HARMLESS.some((name) => `${path}.`.startsWith(`${name}.`));
}

export function overrideWarnings(paths: readonly string[]): string[] {
  return paths
    .filter((path) => !isHarmless(asMainSetting(path)?.setting ?? path))
    .map(
      (path) => `allowOverride lists ${quote(path)}, so the VM's creator may weaken the gate or run unattested code.`,
    );
}
