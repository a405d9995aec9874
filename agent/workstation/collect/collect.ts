/** `collect`: mark the scan as running, add, remove, read back, and only then mark it as finished. */
import { Failure, InvalidInput } from '../../base/errors.ts';
import { parsePinnedImage, pinnedName } from '../../base/image-names/reference.ts';
import { HTTP } from '../../base/limits.ts';
import { withRetries } from '../../clients/http.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { notFinished, notOfImage, readReport } from '../../trust/evidence/scan-reports/read.ts';
import type { ScanReport } from '../../trust/evidence/scan-reports/report.ts';
import { toDiscovery } from '../../trust/evidence/scan-reports/to-occurrences.ts';
import { findDestination, type CollectRequest, type Destination } from './destination.ts';
import { planChanges, requireReadable, requireRoom, requireSuccessor, type Plan, type Summary } from './plan.ts';
import { write, writeAll } from './write.ts';

export interface Collected extends Summary {
  readonly image: string;
  readonly scanner: string;
  readonly project: string;
  readonly dryRun: boolean;
}

export async function collect(imageText: string, request: CollectRequest): Promise<Collected> {
  const image = parsePinnedImage(imageText.trim());
  const report = await readReport(request.scan);
  if (!report.digests.includes(image.digest)) throw new InvalidInput(notOfImage(report, [pinnedName(image)]));
  // Stored as a failed scan it would be a denial, and a scanner's outage would stop containers.
  if (report.unfinished) throw new InvalidInput(`${notFinished(report.origin, report.unfinished)} Nothing was stored.`);
  const destination = await findDestination(image, request);
  requireReadable(report, destination);

  const stored = await listStored(destination);
  if (!request.replace) requireSuccessor(report, stored, destination.project);
  const plan = planChanges(report, stored, destination, new Date());
  if (!destination.server.isGrafeas) requireRoom(plan, stored);
  const { dryRun = false } = request;
  if (!dryRun) await carryOut(plan, report, destination);
  return { image: pinnedName(image), scanner: report.scanner, project: destination.project, dryRun, ...plan.summary };
}

async function listStored({ server }: Destination): Promise<readonly Occurrence[]> {
  const { items, incomplete } = await server.list();
  if (incomplete) throw new Failure(incomplete.reason, incomplete.message, incomplete);
  return items;
}

/** A write whose reply was lost may have happened, so each new attempt starts from what is listed. */
async function carryOut(first: Plan, report: ScanReport, destination: Destination): Promise<void> {
  const planAgain = async (): Promise<Plan> =>
    planChanges(report, await listStored(destination), destination, new Date());
  const plans = [first];
  const attempt = async (): Promise<void> =>
    follow(plans.pop() ?? (await planAgain()), report, destination, planAgain).catch((error: unknown) => {
      // Another run has stored the same, or an earlier attempt has and it was not listed yet.
      throw error instanceof Failure && error.httpStatus === 409 ? new Failure('unavailable', error.message) : error;
    });
  await withRetries(attempt, { retries: HTTP.retries }).catch((error: unknown) => {
    if (!(error instanceof Failure)) throw error;
    const again = 'Run this again: it goes on where it stopped. Until then, VMs may take the scan as still running.';
    throw new Failure(error.reason, error.message, { remedy: [error.remedy, again].join(' ').trim(), cause: error });
  });
}

async function follow(
  plan: Plan,
  report: ScanReport,
  destination: Destination,
  planAgain: () => Promise<Plan>,
): Promise<void> {
  const { server, project } = destination;
  if ([plan.additions, plan.removals, plan.finish, plan.marks].every(({ length }) => length === 0)) return;
  const running = toDiscovery(report, 'running', destination, new Date());
  const mark = plan.marks[0] ?? (await write(server, project, { kind: 'create', occurrence: running }));
  await writeAll(server, project, plan.additions);
  await writeAll(server, project, plan.removals);

  const { additions, removals, finish, marks } = await planAgain();
  if (additions.length + removals.length > 0) {
    throw new Failure('unavailable', `${project} does not list the findings as they were written.`, {
      remedy: 'Check that nothing else collects a report of this image now.',
    });
  }
  for (const change of finish) await write(server, project, change);
  for (const name of new Set([mark, ...marks])) await write(server, project, { kind: 'delete', name });
}
