import { InvalidArgumentError, Option, type Command } from 'commander';
import { verdictOfAll } from '../trust/policy/check.ts';
import type { Pace } from '../workstation/fleet/deploy/waves.ts';
import { collect, parseDuration } from './options/common.ts';
import { addFleetOptions, toSelection, type FleetOptions } from './options/fleet.ts';
import { complain, EXIT, say } from './output/exit.ts';

interface DeployOptions extends FleetOptions, Pick<Pace, 'canary' | 'wave'> {
  readonly container?: string[];
  readonly anyRepository?: boolean;
  readonly timeout?: number;
  readonly sealed?: string;
  readonly include?: string[];
  readonly verify: boolean;
  readonly dryRun?: boolean;
}

export function addDeployCommand(program: Command): void {
  const command = program
    .command('deploy')
    .description('Verify an image, then roll its digest out in waves. If a VM does not take it, put all back.')
    .argument('<image>', 'REPOSITORY:TAG or REPOSITORY@sha256:...')
    .argument('[names...]', "the VMs (default: all that run the image's repository)");
  addFleetOptions(command)
    .option(
      '--container <name>',
      "which container; repeatable (default: those that run the image's repository)",
      collect,
    )
    .option('--any-repository', 'also VMs that run an image of another repository')
    .option('--canary <count>', 'how many VMs go first', parseCount, 1)
    .addOption(
      new Option('--wave <size>', 'how many VMs go together after that: a count or a percentage')
        .argParser(parseWave)
        .default({ percent: 25 }, '25%'),
    )
    .option('--timeout <duration>', 'how long each VM may take (default: 10m and its rolloutWindow)', parseTimeout)
    .option('--sealed <file>', 'the file that sealed VMs were baked with')
    .option('--include <path>', 'a copy of a file or folder that the configuration names; repeatable', collect)
    .option('--no-verify', 'leave the check to the VMs')
    .option('--dry-run', 'verify and print the plan, and change nothing')
    .action(deploy);
}

function parseCount(text: string): number {
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Write a number of VMs, from 1.');
}

function parseTimeout(text: string): number {
  const ms = parseDuration(text);
  if (ms > 0) return ms;
  throw new InvalidArgumentError('Give each VM at least its rolloutWindow, such as 5m.');
}

function parseWave(text: string): Pace['wave'] {
  if (/^(?:100|[1-9]\d?)%$/.test(text)) return { percent: Number.parseInt(text) };
  if (/^[1-9]\d{0,5}$/.test(text)) return { count: Number(text) };
  throw new InvalidArgumentError('Write a number of VMs, such as 10, or a percentage from 1% to 100%.');
}

async function deploy(image: string, names: string[], options: DeployOptions): Promise<void> {
  const { openWorkstation } = await import('../workstation/fleet/open.ts');
  const { planDeploy } = await import('../workstation/fleet/deploy/plan.ts');
  const { rollOut } = await import('../workstation/fleet/deploy/rollout.ts');
  const { toWaves } = await import('../workstation/fleet/deploy/waves.ts');
  const output = await import('./output/deploy.ts');
  const { container: containers = [], include = [], anyRepository = false, sealed, verify, canary, wave } = options;
  const pace = { canary, wave, timeoutMs: options.timeout };

  const workstation = await openWorkstation(options);
  const request = { ...toSelection(names, options), image, containers, anyRepository, sealed, include, verify };
  const plan = await planDeploy(workstation, request);
  output.showDecisions(plan);
  const verdict = verdictOfAll(plan.decisions.map(({ report }) => report));
  if (verdict !== 'admitted') {
    complain(`bootgate: The image is ${verdict}, so nothing was changed.`);
    if (verdict === 'undecided') complain('If only the VMs can read the evidence, pass --no-verify.');
    process.exitCode = EXIT[verdict];
    return;
  }
  if (options.dryRun) {
    output.showPlan(plan, toWaves(plan.targets, plan.image, pace));
    say('This was a dry run. Nothing was changed.');
    return;
  }

  process.once('SIGINT', () => {
    complain('Interrupted. Run the same command again to go on.');
    process.kill(process.pid, 'SIGINT');
  });
  const { passed, halt } = await rollOut(workstation.compute, plan, pace, output.showProgress);
  if (halt === undefined) return output.showSuccess(passed);
  output.showHalt(halt);
  process.exitCode = halt.kind === 'denied' ? EXIT.denied : EXIT.undecided;
}
