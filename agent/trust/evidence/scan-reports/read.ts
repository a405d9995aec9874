/** The door to scan-reports/: a file becomes a report, whichever scanner wrote it. */
import { InvalidInput, messageOf } from '../../../base/errors.ts';
import { decodeText } from '../../../base/input/decode.ts';
import { readBytes, readFileBytes } from '../../../base/input/files.ts';
import { isRecord } from '../../../base/json.ts';
import { SCAN_REPORT } from '../../../base/limits.ts';
import { listSome, printable } from '../../../base/text.ts';
import { ecr } from './ecr.ts';
import { grype } from './grype.ts';
import { harbor } from './harbor.ts';
import { TOO_MANY, type ScanReport, type Unfinished } from './report.ts';
import { trivy } from './trivy.ts';

const READERS = [trivy, grype, ecr, harbor];

const FORMATS =
  'Give the JSON of trivy image --format json, grype --output json, aws ecr describe-image-scan-findings, ' +
  "or Harbor's additions/vulnerabilities.";

export function isStandardInput(path: string | undefined): boolean {
  return path === '-' || path === '/dev/stdin';
}

/** One after the other, so that only one is in memory whole. */
export async function readReports(paths: readonly string[]): Promise<ScanReport[]> {
  if (paths.filter(isStandardInput).length > 1) throw new InvalidInput('Only one --scan can be standard input.');
  const reports: ScanReport[] = [];
  for (const path of paths) reports.push(await readReport(path));
  return reports;
}

export async function readReport(path: string): Promise<ScanReport> {
  if (!isStandardInput(path)) {
    return parseReport(decodeText(await readFileBytes(path, SCAN_REPORT.bytes), printable(path)), printable(path));
  }
  if (process.stdin.isTTY) throw new InvalidInput('Pipe the report into --scan -, or name its file.');
  const origin = 'standard input';
  return parseReport(decodeText(await readBytes(() => process.stdin, origin, SCAN_REPORT.bytes), origin), origin);
}

export function parseReport(text: string, origin: string): ScanReport {
  const value = parseJson(text, origin);
  const [reader, rival] = READERS.filter((each) => isRecord(value) && each.recognises(value));
  if (reader === undefined) {
    const isEmpty = isRecord(value) && Object.keys(value).length === 0;
    const what = isEmpty ? 'is {}, which Harbor sends for an image without a scan' : 'is no report that bootgate knows';
    throw new InvalidInput(`${origin} ${what}. ${FORMATS}`);
  }
  const { scanner, howToGetDigest } = reader;
  if (rival) throw new InvalidInput(`${origin} mixes reports of ${scanner} and ${rival.scanner}. Keep them apart.`);
  const content = reader.read({ value, locate: () => `${origin}, a report of ${scanner}` });
  if (content.findings.length > SCAN_REPORT.findings) throw new InvalidInput(`${origin}: ${TOO_MANY}`);
  return { origin, scanner, howToGetDigest, ...content };
}

function parseJson(text: string, origin: string): unknown {
  if (text.trim() === '') throw new InvalidInput(`${origin} is empty. Check that the scanner succeeded.`);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InvalidInput(
      `${origin} is not JSON, or is cut short: ${printable(messageOf(error))}. ${FORMATS} Keep the scanner's log out of it.`,
    );
  }
}

/** `images` are what it should have been about. */
export function notOfImage({ origin, digests, howToGetDigest }: ScanReport, images: readonly string[]): string {
  const wanted = listSome(images, ' or ');
  return digests.length === 0
    ? `${origin} names no image by digest, so it is no evidence for ${wanted}. ${howToGetDigest}`
    : `${origin} is a report of ${listSome(digests)}, not of ${wanted}. Scan the image by that digest.`;
}

export function notFinished(origin: string, { state, why }: Unfinished): string {
  const what = { running: 'has not finished', failed: 'failed', cut: 'is not whole' }[state];
  return `The scan in ${origin} ${what}: ${why}.`;
}
