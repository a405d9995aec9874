/** Puts the image's occurrences, or the Pod that it would run in, to a Rego policy. */
import { isRecord } from '../../../base/json.ts';
import { gather, undecided, type Context, type Outcome } from '../check.ts';
import { FINISHED_NOTE, labelOf, noteIdOf } from '../collected.ts';
import type { PlatformImage, UntrustedOccurrence } from '../evidence.ts';
import type { RegoRule } from '../model.ts';
import { inBothShapes } from '../rego/occurrences.ts';
import { assumingFixes, lackingInReport, withUsualFields } from '../rego/reported.ts';
import { toOutcome } from '../rego/results.ts';
import { runningScans } from '../running-scans.ts';
import { checkPod } from './pod.ts';
import { ARCHIVED, STILL_SCANNING } from './scan-state.ts';
import { findPlatforms, isScanOfIndexFor, notInRegistry, onlyOthersScanned } from './vulnerability.ts';

export function checkRego(rule: RegoRule, context: Context): Promise<Outcome> {
  const { program } = rule;
  if (program.contract === 'occurrences') return checkOccurrences(rule, context);
  return checkPod(context, async (review) =>
    toOutcome(program, await context.evidence.runRego(program, review, context.now)),
  );
}

/** The scan of an index may be filed under its images, so each that may run here is judged with the index's own. */
async function checkOccurrences({ program, projects = [] }: RegoRule, context: Context): Promise<Outcome> {
  const { evidence, image, grafeas, now } = context;
  const platforms = await findPlatforms(context);
  if (platforms.incomplete) return undecided(platforms.incomplete);
  const ask = async (occurrences: readonly UntrustedOccurrence[]): Promise<Outcome> =>
    toOutcome(program, await evidence.runRego(program, { occurrences }, now));
  const judge = async (platform?: PlatformImage): Promise<Outcome> => {
    const digests = [image.digest, ...(platform ? [platform.digest] : [])];
    const { items, incomplete } = await gather(
      digests.flatMap((digest) => projects.map((project) => evidence.occurrences({ project, digest, grafeas }))),
    );
    // A policy may object to what is absent as well as to what is there, so part of the list decides nothing.
    if (incomplete) return undecided(incomplete);
    const occurrences = items.map((item) => withUsualFields(program, inBothShapes(item)));
    const outcome = await ask(occurrences);
    const running = runningScans(occurrences, now);
    if (outcome.verdict === 'denied' && running.length > 0 && !(await isDeniedByFindings(occurrences, running, ask)))
      return { ...STILL_SCANNING, message: `${STILL_SCANNING.message} ${outcome.message}` };
    if (outcome.verdict !== 'admitted') return outcome;
    // As in a vulnerability check, a finding that may have a fix must pass both with and without one.
    const fixed = assumingFixes(program, occurrences);
    const ifFixed = fixed ? await ask(fixed) : outcome;
    if (ifFixed.verdict !== 'admitted') return ifFixed;
    const lacking = lackingInReport(program, occurrences);
    if (lacking) return lacking;
    if (running.length > 0) return STILL_SCANNING;
    const scans = occurrences.filter(({ discovery }) => discovery !== undefined);
    if (scans.some(isArchivedScan) && !scans.some(isKeptScan)) return ARCHIVED;
    if (platform && scans.length > 0 && scans.every((scan) => isReportOfAnother(scan, platform)))
      return onlyOthersScanned(platform);
    if (platforms.isMissing) return notInRegistry(image.registry);
    return { ...outcome, message: `${outcome.message} Occurrences: ${items.length}.`, isVerified: items.length > 0 };
  };
  const runnable = platforms.items.filter(({ mayRunHere }) => mayRunHere);
  const outcomes = await Promise.all(runnable.map(judge));
  const withVerdict = (wanted: Outcome['verdict']): Outcome | undefined =>
    outcomes.find(({ verdict }) => verdict === wanted);
  return withVerdict('denied') ?? withVerdict('undecided') ?? outcomes[0] ?? judge();
}

/** A report that was collected under an index is of one architecture's image. */
function isReportOfAnother(scan: UntrustedOccurrence, platform: PlatformImage): boolean {
  const label = labelOf(scan);
  if (label === undefined || String(scan['resourceUri']).endsWith(platform.digest)) return false;
  return !isScanOfIndexFor(platform, label.architecture);
}

/**
 * A policy may refuse only because a scan has not ended, and a new scan must not stop what runs. So while one is at work,
 * a denial stands only if the findings so far are its cause.
 */
async function isDeniedByFindings(
  occurrences: readonly UntrustedOccurrence[],
  running: readonly UntrustedOccurrence[],
  ask: (occurrences: readonly UntrustedOccurrence[]) => Promise<Outcome>,
): Promise<boolean> {
  const ended = occurrences.map((each) => (running.includes(each) ? asFinished(each) : each));
  if ((await ask(ended)).verdict !== 'denied') return false;
  return (await ask(ended.filter(({ vulnerability }) => vulnerability === undefined))).verdict === 'admitted';
}

/** Only the status changes, since what a policy allows may depend on the scan's other fields. */
function asFinished(scan: UntrustedOccurrence): UntrustedOccurrence {
  const fields = isRecord(scan['discovery']) ? scan['discovery'] : {};
  return inBothShapes({ ...scan, discovered: { ...fields, analysisStatus: 'FINISHED_SUCCESS' } });
}

/** Its findings are no longer listed, and it still says that it has finished. */
function isArchivedScan({ discovery }: UntrustedOccurrence): boolean {
  const { archiveTime, lastScanTime } = isRecord(discovery) ? discovery : {};
  return Date.parse(String(archiveTime)) >= (Date.parse(String(lastScanTime)) || 1);
}

/** Google files other kinds of analysis as discoveries too. */
function isKeptScan(scan: UntrustedOccurrence): boolean {
  return ['PACKAGE_VULNERABILITY', FINISHED_NOTE].includes(noteIdOf(scan)) && !isArchivedScan(scan);
}
