/** Answers a policy's questions about one image's scan from reports, in place of what is stored. */
import { randomUUID } from 'node:crypto';
import type { PinnedImage } from '../../../base/image-names/reference.ts';
import type { Problem } from '../../../base/listing.ts';
import { labelled } from '../../../clients/grafeas/shapes.ts';
import { isOfKind } from '../../../clients/occurrence-kinds.ts';
import type { Occurrence } from '../../../clients/occurrence-pages.ts';
import { REPORTS_ONLY, type Evidence, type ProjectQuery } from '../../policy/evidence.ts';
import { notFinished } from './read.ts';
import type { ScanReport, Unfinished } from './report.ts';
import { groupByNote, toDiscovery, toVulnerability } from './to-occurrences.ts';

export interface ImageReports {
  readonly image: PinnedImage;
  readonly reports: readonly ScanReport[];
  /** Set when they do not cover all that may run under this digest. */
  readonly gap?: Problem;
}

/** `onRead` is told whenever a check looks at them. */
export function withReports(evidence: Evidence, given: ImageReports, onRead: () => void): Evidence {
  const { image, reports, gap } = given;
  const problemOf = (...states: Unfinished['state'][]): Problem | undefined => {
    const { origin = '', unfinished } =
      reports.find((each) => each.unfinished && states.includes(each.unfinished.state)) ?? {};
    const remedy = 'Give the whole report of a scan that has finished.';
    return (
      unfinished && { reason: 'bad-reply', message: notFinished(origin, unfinished), remedy, retryAfterMs: undefined }
    );
  };
  let firstProject: string | undefined;
  return {
    ...evidence,
    // The reports stand for the images of an index too.
    platformImages: () => Promise.resolve([]),
    runRego: (program, input, now) => evidence.runRego(program, input, now, 'growing'),
    scan: () => {
      onRead();
      // One scan that finished must not vouch for another that did not.
      const state = (['failed', 'running'] as const).find((each) => problemOf(each)) ?? 'finished';
      const items = reports.flatMap(({ findings }) => findings);
      return Promise.resolve({ scans: [{ state }], items, incomplete: problemOf('cut') ?? gap });
    },
    occurrences: async (query) => {
      onRead();
      // A policy sees the occurrences of all projects together, and must not count a finding once for each.
      const own = query.project === (firstProject ??= query.project) ? reports : [];
      const stored = query.project === REPORTS_ONLY ? { items: [] } : await evidence.occurrences(query);
      const others = stored.items.filter((item) => !isOfKind(item, 'VULNERABILITY') && !isOfKind(item, 'DISCOVERY'));
      return {
        items: [...others, ...own.flatMap((report) => asServed(report, image, query))],
        // A policy that only counts findings would take a scan that failed for a clean one.
        incomplete: problemOf('failed', 'running', 'cut') ?? gap ?? stored.incomplete,
      };
    },
  };
}

/** As a server would list them after `collect`, with the fields that it fills in itself. */
function asServed(report: ScanReport, image: PinnedImage, { project, grafeas }: ProjectQuery): Occurrence[] {
  const filing = { image, project, isV1beta1: grafeas !== undefined };
  const findings = Array.from(groupByNote(report.findings), (group) => {
    const occurrence = toVulnerability(group, report.scanner, filing);
    const fixAvailable = group[1].some(({ isFixable, fixedVersion }) => isFixable ?? fixedVersion !== undefined);
    return { ...occurrence, vulnerability: { ...(occurrence['vulnerability'] as object), fixAvailable } };
  });
  const now = new Date();
  const time = now.toISOString();
  const all = [toDiscovery(report, report.unfinished ? 'running' : 'finished', filing, now), ...findings].map(
    (occurrence) => ({
      name: `${project}/occurrences/${randomUUID()}`,
      createTime: time,
      updateTime: time,
      ...occurrence,
    }),
  );
  return grafeas === undefined ? all : all.map(labelled);
}
