/** The daemon's status, for people. */
import { printable } from '../../base/text.ts';
import type { ImageStatus, Status } from '../../vm/gate/status.ts';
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
  return [
    ...`${state.toUpperCase()}: ${summary}`.split('\n'),
    row('Ready', ready ? 'yes' : 'no'),
    row('Wanted', nameOf(wanted)),
    ...(isWantedRunning ? [] : checksOf(wanted)),
    row('Running', nameOf(running)),
    ...checksOf(running),
    ...(running ? [row('Container', describeContainer(running))] : []),
    row('Last error', lastError ? `${lastError.at} ${lastError.message} (${lastError.reason})` : 'none'),
    row('Next check', nextCheckAt ?? 'none is planned'),
    ...notices.map(({ message }) => `WARNING: ${message}`),
  ];
}

function row(label: string, value: string): string {
  return `${`${label}:`.padEnd(12)}${value}`;
}

function nameOf(image: ImageStatus | null): string {
  return image ? `${image.image} (${image.verdict ?? 'not checked yet'})` : 'nothing';
}

function checksOf(image: ImageStatus | null): string[] {
  if (!image?.verdict) return [];
  const [_heading, ...checks] = formatTree({ ...image, verdict: image.verdict, notices: [] }).split('\n');
  return checks;
}

function describeContainer({ phase, role, exits, lastExitCode }: NonNullable<Status['running']>): string {
  const history = exits === 0 ? '' : `; exits: ${exits}, the last with status ${lastExitCode ?? 'unknown'}`;
  return `${phase}, as the ${role} release${history}`;
}
