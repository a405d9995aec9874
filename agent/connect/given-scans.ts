/** The reports of `--scan`: which image each belongs to, and whether any check has looked at it. */
import { InvalidInput } from '../base/errors.ts';
import { pinnedName, type PinnedImage } from '../base/image-names/reference.ts';
import { toProblem, type Listing, type Problem } from '../base/listing.ts';
import { listSome, quote } from '../base/text.ts';
import { withReports, type ImageReports } from '../trust/evidence/scan-reports/as-evidence.ts';
import { notOfImage, readReports } from '../trust/evidence/scan-reports/read.ts';
import type { ScanReport } from '../trust/evidence/scan-reports/report.ts';
import { flatten, type Check } from '../trust/policy/check.ts';
import { isScanOfIndexFor } from '../trust/policy/checks/vulnerability.ts';
import type { Evidence, PlatformImage } from '../trust/policy/evidence.ts';
import type { Notice } from '../trust/policy/model.ts';

/** A signature is good on a VM of any architecture, and outlasts an outage of the registry. */
type Purpose = 'verifying' | 'signing';

interface Bound extends ImageReports {
  readonly notice?: Notice;
}

export class GivenScans {
  readonly #reports: readonly ScanReport[];
  readonly #purpose: Purpose;
  readonly #read = new Set<ScanReport>();
  #bound: readonly Bound[] = [];

  private constructor(reports: readonly ScanReport[], purpose: Purpose) {
    this.#reports = reports;
    this.#purpose = purpose;
  }

  static async read(paths: readonly string[], purpose: Purpose): Promise<GivenScans> {
    return new GivenScans(await readReports(paths), purpose);
  }

  get notices(): Notice[] {
    return this.#bound.flatMap(({ notice }) => notice ?? []);
  }

  /** Refuses a report that is of none of the images, and of no image in an index among them. */
  async bind(images: readonly PinnedImage[], evidence: Evidence): Promise<void> {
    const refuse = (report: ScanReport): never => {
      throw new InvalidInput(notOfImage(report, images.map(pinnedName)));
    };
    this.#reports.filter(({ digests }) => digests.length === 0).forEach(refuse);
    this.#bound = await Promise.all(
      images.map(async (image) => this.#bindTo(image, await platformsOf(image, evidence))),
    );
    this.#reports.filter((report) => !this.#bound.some(({ reports }) => reports.includes(report))).forEach(refuse);
  }

  /** An image without a report is judged by what is stored. */
  evidenceFor(image: PinnedImage, stored: Evidence): Evidence {
    const bound = this.#bound.find((each) => pinnedName(each.image) === pinnedName(image));
    if (!bound?.reports.length) return stored;
    return withReports(stored, bound, () => bound.reports.forEach((report) => this.#read.add(report)));
  }

  /** Whoever gives a report takes an admission to mean that it passed. */
  requireRead(checks: readonly Check[], isAdmitted: boolean): void {
    const unread = this.#reports.find((report) => !this.#read.has(report));
    // A policy that could not be read may have such a check.
    if (unread === undefined || (!isAdmitted && flatten(checks).some(({ verdict }) => verdict === 'undecided'))) return;
    throw new InvalidInput(
      `No check looked at ${unread.origin}. Add a policy with a vulnerabilityCheck, or Rego over occurrences, ` +
        'from which the image is not exempt. Or leave --scan out.',
    );
  }

  #bindTo(image: PinnedImage, platforms: Listing<PlatformImage>): Bound {
    const digests = [image, ...platforms.items].map(({ digest }) => digest);
    const reports = this.#reports.filter((report) => digests.some((digest) => report.digests.includes(digest)));
    if (reports.length === 0) return { image, reports };
    const { incomplete } = platforms;
    if (incomplete && this.#purpose === 'verifying') return { image, reports, notice: unchecked(image, incomplete) };

    const isCovered = (platform: PlatformImage): boolean =>
      reports.some(
        ({ digests: named, architecture }) =>
          named.includes(platform.digest) || (named.includes(image.digest) && isScanOfIndexFor(platform, architecture)),
      );
    const needed = platforms.items.filter(({ mayRunHere }) => mayRunHere || this.#purpose === 'signing');
    const missing = needed.filter((platform) => !isCovered(platform));
    return { image, reports, gap: missing.length > 0 ? notCovered(missing) : incomplete };
  }
}

async function platformsOf(image: PinnedImage, evidence: Evidence): Promise<Listing<PlatformImage>> {
  const unknown = (problem: Problem): Listing<PlatformImage> => {
    const message = `${problem.message} Only its manifest tells whether this is a multi-architecture index.`;
    return { items: [], incomplete: { ...problem, message } };
  };
  try {
    const items = await evidence.platformImages({ ...image, tag: undefined });
    if (items !== null) return { items };
    const remedy = 'Check the name of the image, or push it.';
    return unknown({ ...NOT_FOUND, message: `${image.registry} does not have this digest.`, remedy });
  } catch (error) {
    return unknown(toProblem(error));
  }
}

const NOT_FOUND = { reason: 'not-found', retryAfterMs: undefined } as const;

function notCovered(missing: readonly PlatformImage[]): Problem {
  const which = listSome(missing.map(({ digest, platform = 'any platform' }) => `${digest} (${quote(platform)})`));
  const remedy = 'Scan that image too, and give its report in another --scan.';
  return { ...NOT_FOUND, message: `This is a multi-architecture index, and no report is of ${which}.`, remedy };
}

function unchecked(image: PinnedImage, { message }: Problem): Notice {
  return {
    event: 'policy.platforms-unchecked',
    level: 'warn',
    message: `${message} If ${pinnedName(image)} is one, a report covers only the platform that was scanned.`,
  };
}
