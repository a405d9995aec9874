/** The daemon's status, for people. */
import { printable } from '../../base/text.ts';
import type { Role } from '../../vm/gate/release.ts';
import type { ImageStatus, RunStatus, Status } from '../../vm/gate/status.ts';
import type { DaemonStatus } from '../../vm/host/status-file.ts';
import { formatTree } from './report.ts';

export function formatStatus(status: DaemonStatus): string {
  return linesOf(status).map(printable).join('\n');
}

function linesOf(status: DaemonStatus): string[] {
  switch (status.daemon) {
    case 'running':
      return describe(status);
    case 'dead':
      return [
        `The daemon is NOT RUNNING: process ${status.pid} has ended. A container that it started may still run.`,
        'See: systemctl status bootgate bootgate-workload',
        '',
        'What it said last, which may no longer be true:',
        ...describe({ ...status, nextCheckAt: null }),
      ];
    case 'absent':
      return [
        'The daemon is NOT RUNNING, and has not run since this machine booted.',
        'On a VM that should have it, see: journalctl -u bootgate-install -u bootgate',
      ];
  }
}

function describe({ state, summary, ready, wanted, running, notices, lastError, nextCheckAt }: Status): string[] {
  const isWantedRunning = running?.role === 'wanted' && running.image === wanted?.image;
  const describeRunning = (each: RunStatus): string[] => [
    ...checksOf(each),
    row('Container', describeContainer(each, running?.role)),
  ];
  return [
    ...`${state.toUpperCase()}: ${summary}`.split('\n'),
    row('Ready', ready ? 'yes' : 'no'),
    ...eachContainer('Wanted', wanted, (each) => (isWantedRunning ? [] : checksOf(each))),
    ...eachContainer<RunStatus>('Running', running, describeRunning),
    row('Last error', lastError ? `${lastError.at} ${lastError.message} (${lastError.reason})` : 'none'),
    row('Next check', nextCheckAt ?? 'none is planned'),
    ...notices.map(({ message }) => `WARNING: ${message}`),
  ];
}

function row(label: string, value: string): string {
  return `${`${label}:`.padEnd(12)}${value}`;
}

/** A daemon from before an upgrade lists no containers. */
function eachContainer<Fields extends ImageStatus>(
  label: string,
  release: (Fields & { readonly containers?: readonly (Fields & { readonly name: string })[] }) | null,
  details: (container: Fields) => string[],
): string[] {
  if (release === null) return [row(label, 'nothing')];
  const section = (prefix: string, each: Fields): string[] => [
    row(label, `${prefix}${each.image} (${each.verdict ?? 'not checked yet'})`),
    ...details(each),
  ];
  const { containers = [] } = release;
  return containers.length > 1 ? containers.flatMap((each) => section(`${each.name}: `, each)) : section('', release);
}

function checksOf({ image, verdict, checks }: ImageStatus): string[] {
  return verdict ? formatTree({ image, verdict, checks, notices: [] }).split('\n').slice(1) : [];
}

function describeContainer({ phase, exits, lastExitCode }: RunStatus, role: Role | undefined): string {
  const history = exits === 0 ? '' : `; exits: ${exits}, the last with status ${lastExitCode ?? 'unknown'}`;
  return `${phase}, as the ${role} release${history}`;
}
