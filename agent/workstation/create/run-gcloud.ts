/** Has gcloud make the firewall rule and the VM, and names the remedy when it cannot. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Failure, InvalidInput } from '../../base/errors.ts';
import { complaintOf, runGcloud, type GcloudListener, type GcloudResult } from '../../clients/gcloud/run.ts';
import type { InstanceName } from '../../clients/google/compute/instances.ts';
import { quote } from '../../base/text.ts';
import type { FirewallRule } from './firewall.ts';
import type { CreatePlan } from './plan.ts';

export interface Created {
  /** What gcloud printed, in the format that the user chose. */
  readonly output: string;
  readonly instances: readonly InstanceName[];
}

const CREATED = /^Created \[\S*\/zones\/([a-z0-9-]+)\/instances\/([a-z0-9-]+)\]/gm;
const IS_REFUSED = /Required '[\w.]+' permission|does not have (?:permission|access)|PERMISSION_DENIED/;

/** A rule of this name opens just these ports, so one that exists will do. */
export async function createFirewallRule({ name, args }: FirewallRule): Promise<void> {
  const result = await runGcloud([...args, '--quiet']);
  if (result.isSuccess || /already exists/.test(result.stderr)) return;
  const isRefused = IS_REFUSED.test(result.stderr);
  throw new Failure(
    isRefused ? 'permission-denied' : 'command-failed',
    `Could not create the firewall rule ${name}: ${quote(complaintOf(result))}.`,
    {
      remedy: `${isRefused ? 'Ask for roles/compute.securityAdmin' : 'Mend that'}, or pass --no-firewall. No VM was made.`,
    },
  );
}

export async function createWithGcloud(
  plan: CreatePlan,
  rule: FirewallRule | undefined,
  listener: GcloudListener,
): Promise<Created> {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-create-'));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  const interrupt = (): void => {
    remove();
    process.kill(process.pid, 'SIGINT');
  };
  process.once('SIGINT', interrupt);
  try {
    for (const [key, value] of plan.values) writeFileSync(join(folder, key), value);
    const paths = new Map([...plan.values.keys()].map((key) => [key, join(folder, key)]));
    const result = await runGcloud(plan.args(paths, rule), listener);
    if (!result.isSuccess) throw toError(result);
    const instances = [...result.stderr.matchAll(CREATED)].map(([, zone = '', name = '']) => ({ zone, name }));
    return { output: result.stdout, instances };
  } finally {
    process.off('SIGINT', interrupt);
    remove();
  }
}

/** The user has seen gcloud's own words already. */
function toError({ stderr }: GcloudResult): Error {
  const [, collection, name] = /\/(instances|instanceTemplates|disks)\/([a-z0-9-]+)' already exists/.exec(stderr) ?? [];
  if (name !== undefined) {
    const other =
      collection === 'instances'
        ? `To change that VM's image, run: bootgate deploy IMAGE ${name}`
        : 'Or delete what has it.';
    return new InvalidInput(`The name ${name} is taken. Choose another. ${other}`);
  }
  if (IS_REFUSED.test(stderr)) {
    return new Failure('permission-denied', 'gcloud lacks the permission that it names above.', {
      remedy:
        "Ask for roles/compute.instanceAdmin.v1 on the project, and roles/iam.serviceAccountUser on the VM's account.",
    });
  }
  if (/^ERROR: \(gcloud[\w.-]*\) (?:argument |unrecognized arguments|Underspecified resource)/m.test(stderr))
    return new InvalidInput('gcloud refused the flags. Correct what it names above.');
  return new Failure('command-failed', 'gcloud failed.', {
    remedy: 'Mend what it reports above, and run the same command again.',
  });
}
