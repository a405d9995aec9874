/** What `create` asks, and what it says of the VM. */
import { commandLine } from '../../base/text.ts';
import type { InstanceName } from '../../clients/google/compute/instances.ts';
import { isSet } from '../../config/containers.ts';
import type { Config } from '../../config/schema.ts';
import { publicPorts, type FirewallRule } from '../../workstation/create/firewall.ts';
import { connectCompute, follow, type Followed } from '../../workstation/create/follow.ts';
import type { CreatePlan } from '../../workstation/create/plan.ts';
import { createFirewallRule, createWithGcloud } from '../../workstation/create/run-gcloud.ts';
import { runSteps, type Operator } from '../../workstation/init/project.ts';
import { complain, EXIT, reportError, say } from './exit.ts';
import { agrees, confirmPlan, showPlan } from './plan.ts';
import { hasTerminal } from './terminal.ts';

export interface Manner {
  readonly yes: boolean;
  /** gcloud's --quiet: nothing is asked, and so nothing agreed to. */
  readonly isQuiet: boolean;
  readonly waitMs: number;
}

export function showDryRun(plan: CreatePlan): void {
  const { project, steps, firewall, values } = plan;
  const paths = new Map([...values.keys()].map((key) => [key, `${key}.yaml`]));
  if (steps.length > 0) showPlan(project ?? '', steps);
  if (firewall) say(commandLine(['gcloud', ...firewall.args]));
  console.log(commandLine(['gcloud', ...plan.args(paths, firewall)]));
  process.stdout.write(`\n# ${paths.get('bootgate-config')}\n${values.get('bootgate-config')}`);
  complain('Dry run: nothing was changed. "bootgate cloud-init" prints the user-data.');
}

/** Returns the exit status. */
export async function carryOut(plan: CreatePlan, manner: Manner, operator: Operator): Promise<number> {
  const { project = '', steps, firewall, config } = plan;
  if (steps.length > 0) showPlan(project, steps);
  if (steps.length > 0 && !manner.yes && !(await confirmPlan({ mayAsk: !manner.isQuiet }))) return EXIT.denied;
  const rule = firewall && (await wantsRule(firewall, manner)) ? firewall : undefined;
  await runSteps(steps, operator.report);
  if (rule) {
    complain(`Opening ${rule.ports.join(', ')} with the firewall rule ${rule.name}.`);
    await createFirewallRule(rule);
  }
  const { output, instances } = await createWithGcloud(plan, rule, (text) => process.stderr.write(text));
  process.stdout.write(output);
  if (firewall && !rule) showHowToOpen(firewall, instances, project);
  if (!plan.canFollow || manner.waitMs === 0) return EXIT.admitted;
  if (instances.length === 0) complain('gcloud has named no VM to follow. To see how it stands, run: bootgate ls');

  const compute = await connectCompute(project, config, operator.clock);
  const endsAtMs = operator.clock.uptimeMs() + manner.waitMs;
  const statuses = instances.map(async (vm) => {
    complain(`Following ${vm.name}. Ctrl-C leaves it as it is.`);
    const onTrial = (address: string | undefined): void =>
      complain(`${vm.name} is up${describePlace(address, config)}, and on trial for ${config.rolloutWindow}.`);
    try {
      return showFollowed(vm, await follow(compute, vm, { endsAtMs, onTrial }, operator), plan);
    } catch (error) {
      complain(`${vm.name} was made, but cannot be followed.`);
      return reportError(error);
    }
  });
  return Math.max(EXIT.admitted, ...(await Promise.all(statuses)));
}

async function wantsRule({ ports }: FirewallRule, { yes, isQuiet }: Manner): Promise<boolean> {
  return (
    yes || (!isQuiet && hasTerminal() && agrees(`Open ${ports.join(', ')} to the internet, with a firewall rule?`))
  );
}

function showHowToOpen(
  { name: tag, ports, args }: FirewallRule,
  instances: readonly InstanceName[],
  project: string,
): void {
  const tagging = instances.map(({ name, zone }) => [
    'compute',
    'instances',
    'add-tags',
    name,
    `--zone=${zone}`,
    `--project=${project}`,
    `--tags=${tag}`,
  ]);
  const commands = [args, ...tagging].map((words) => `  ${commandLine(['gcloud', ...words])}`);
  const note = instances.length === 0 ? [`It applies to VMs with the tag ${tag}.`] : [];
  complain(
    [`No firewall rule was made for ${ports.join(', ')}. To open them to the internet:`, ...commands, ...note].join(
      '\n',
    ),
  );
}

function describePlace(address: string | undefined, config: Config): string {
  if (address === undefined) return '';
  const ports = publicPorts(config).flatMap((port) => /^tcp:(\d+)$/.exec(port)?.[1] ?? []);
  return ` at ${ports.length > 0 ? ports.map((port) => `${address}:${port}`).join(', ') : address}`;
}

function showFollowed(
  { name, zone }: InstanceName,
  { outcome, status, address }: Followed,
  { config, project }: CreatePlan,
): number {
  const at = describePlace(address, config);
  if (outcome === 'serving' || outcome === 'finished') {
    say(outcome === 'serving' ? `${name} serves${at}` : `${name} has finished its job.`);
    return EXIT.admitted;
  }
  if (outcome === 'denied') {
    say(`${name} will serve${at} as soon as its ${isSet(config) ? 'images are' : 'image is'} admitted.`);
    complain('"bootgate verify --config FILE" says what the image lacks, and "bootgate attest" signs it.');
    return EXIT.denied;
  }
  if (outcome === 'timed-out' && status?.ready && status.running?.role === 'wanted' && status.running.onTrial) {
    say(`${name} is up${at}, but has not finished its trial yet. "bootgate ls" shows how it ends.`);
    return EXIT.undecided;
  }
  say(
    `${name} does not serve${at}${outcome === 'timed-out' ? ' yet' : ''}. ${status?.summary ?? 'It has reported nothing.'}`,
  );
  if (status?.lastError) complain(`${status.lastError.message} (${status.lastError.reason})`);
  complain(`Its log: gcloud compute instances get-serial-port-output ${name} --zone=${zone} --project=${project}`);
  return EXIT.undecided;
}
