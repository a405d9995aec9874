/** The status and the counts, in Prometheus' text format. */
import manifest from '../../../package.json' with { type: 'json' };
import type { Verdict } from '../../trust/policy/check.ts';
import type { ImageStatus, Status } from '../gate/status.ts';

export interface Readings {
  readonly status: Status;
  readonly decisions: Readonly<Record<Verdict, number>>;
  readonly events: ReadonlyMap<string, number>;
  readonly audit: { readonly queued: number; readonly dropped: number };
}

type Sample = readonly [value: number | boolean, labels?: Readonly<Record<string, string>>];

export function formatMetrics({ status, decisions, events, audit }: Readings): string {
  const { state, ready, wanted, running, notices } = status;
  const images = Object.entries({ wanted, running }).flatMap(([slot, image]) => (image ? [{ ...image, slot }] : []));
  const containers = running?.containers ?? [];
  return [
    family('bootgate_build_info', "The agent's version.", [[1, { version: manifest.version }]]),
    family('bootgate_state', 'The state that the gate is in.', [[1, { state }]]),
    family('bootgate_ready', 'Whether an admitted container is up and healthy.', [[ready]]),
    family('bootgate_violation', 'Whether a running image is denied.', [
      [containers.some(({ verdict }) => verdict === 'denied')],
    ]),
    family('bootgate_break_glass', 'Whether break-glass admits the image.', [
      [notices.some(({ event }) => event === 'policy.break-glass')],
    ]),
    family(
      'bootgate_image_info',
      'The wanted and the running image.',
      images.map(({ slot, image, verdict }) => [1, { slot, image, verdict: verdict ?? 'unchecked' }]),
    ),
    family(
      'bootgate_check_passing',
      'Whether each check passes.',
      images.flatMap(({ slot, checks }) => checkSamples(checks, { slot })),
    ),
    family('bootgate_workload_exits', 'How often the main container has exited.', [[running?.exits ?? 0]]),
    family(
      'bootgate_container_info',
      'The wanted and the running image of each container.',
      images.flatMap(({ slot, containers: all }) =>
        all.map(({ name, image, verdict }): Sample => [
          1,
          { slot, container: name, image, verdict: verdict ?? 'unchecked' },
        ]),
      ),
    ),
    family(
      'bootgate_container_check_passing',
      "Whether each check of each container's image passes.",
      images.flatMap(({ slot, containers: all }) =>
        all.flatMap(({ name, checks }) => checkSamples(checks, { slot, container: name })),
      ),
    ),
    family(
      'bootgate_container_healthy',
      'Whether each container is up and healthy.',
      containers.map(({ name, healthy }) => [healthy, { container: name }]),
    ),
    family(
      'bootgate_container_exits',
      'How often each container has exited.',
      containers.map(({ name, exits }) => [exits, { container: name }]),
    ),
    family(
      'bootgate_decisions_total',
      'Decisions, changed or not.',
      Object.entries(decisions).map(([verdict, count]) => [count, { verdict }]),
    ),
    family(
      'bootgate_events_total',
      'Events that were logged.',
      [...events].map(([event, count]) => [count, { event }]),
    ),
    family('bootgate_audit_queued', 'Audit records that wait to be written.', [[audit.queued]]),
    family('bootgate_audit_dropped_total', 'Audit records that were given up.', [[audit.dropped]]),
    family('process_resident_memory_bytes', "The agent's resident memory.", [[process.memoryUsage.rss()]]),
    family('process_start_time_seconds', 'When the agent started.', [[Math.round(performance.timeOrigin / 1000)]]),
  ].join('');
}

/** Two checks may share a name, but two samples may not share their labels. */
function checkSamples(checks: ImageStatus['checks'], labels: Sample[1]): Sample[] {
  return [...new Set(checks.map(({ name }) => name))].map((check) => [
    checks.every(({ name, verdict }) => name !== check || verdict === 'admitted'),
    { ...labels, check },
  ]);
}

function family(name: string, help: string, samples: readonly Sample[]): string {
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  const lines = samples.map(([value, labels]) => `${name}${labels ? formatLabels(labels) : ''} ${Number(value)}\n`);
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}`;
}

function formatLabels(labels: Readonly<Record<string, string>>): string {
  const escape = (value: string): string => value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
  const pairs = Object.entries(labels).map(([name, value]) => `${name}="${escape(value)}"`);
  return `{${pairs.join(',')}}`;
}
