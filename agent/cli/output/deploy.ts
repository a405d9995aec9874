/** A deploy's plan, progress and end, for people. */
import { formatReference } from '../../base/image-names/reference.ts';
import { listSome } from '../../base/text.ts';
import type { Plan } from '../../workstation/fleet/deploy/plan.ts';
import type { Halt, Progress } from '../../workstation/fleet/deploy/rollout.ts';
import type { Wave } from '../../workstation/fleet/deploy/waves.ts';
import { complain, say } from './exit.ts';
import { shortImages } from './fleet.ts';
import { formatTree } from './report.ts';

const WAVE_TITLES: Record<Wave['kind'], string> = {
  confirm: 'Set to it already, and asked to confirm',
  canary: 'Canary',
  wave: 'Wave',
  off: 'Not running, so changed without being watched',
};

function count(vms: readonly unknown[]): string {
  return `${vms.length} ${vms.length === 1 ? 'VM' : 'VMs'}`;
}

function describeWave({ kind, targets }: Wave): string {
  return `${WAVE_TITLES[kind]}: ${listSome(targets.map(({ instance }) => instance.name))}`;
}

export function showDecisions({ image, decisions, warnings }: Plan): void {
  say(`Image: ${formatReference(image)}`);
  if (decisions.length === 0) say('Not verified here. Each VM still decides for itself.');
  for (const { report, names } of decisions) {
    if (report.verdict === 'admitted') {
      say(`Admitted by the configuration of ${listSome(names)}.`);
      for (const { message } of report.notices) complain(`Warning: ${message}`);
    } else {
      say(`Under the configuration of ${listSome(names)}:`);
      console.log(formatTree(report));
    }
  }
  for (const warning of warnings) complain(`Warning: ${warning}`);
}

export function showPlan({ groups }: Plan, waves: readonly Wave[]): void {
  for (const { kind, targets } of waves) {
    say(`${WAVE_TITLES[kind]}:`);
    for (const { instance, containers, images } of targets) {
      const now = containers.map((name) => `${name}, now ${shortImages({ [name]: images[name] ?? 'unset' })}`);
      say(`  ${instance.name} (${instance.zone}): ${now.join('; ')}`);
    }
  }
  for (const { group } of groups) say(`Last, the group ${group.name}, for the VMs that it makes.`);
}

export function showProgress(progress: Progress): void {
  if (progress.kind === 'wave') say(describeWave(progress.wave));
  else if (progress.kind === 'news') say(`  ${progress.name}: ${progress.message}`);
  else if (progress.kind === 'group') say(`The group ${progress.name} now makes its VMs with this image.`);
  else complain(`bootgate: Halted at ${progress.name}. ${progress.message}`);
}

export function showHalt({ putBack, problems }: Halt): void {
  if (putBack.length > 0) complain(`Put back ${count(putBack)}: ${listSome(putBack)}.`);
  else if (problems.length === 0) complain('There was nothing to put back.');
  for (const { name, message } of problems) complain(`${name}: ${message}`);
}

export function showSuccess(passed: readonly string[]): void {
  say(
    passed.length > 0
      ? `Deployed to ${count(passed)}.`
      : 'The image is set, but no VM is running, so none has tried it.',
  );
}
