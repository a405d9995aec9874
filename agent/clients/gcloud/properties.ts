/** What the user has told gcloud, in its active configuration or in CLOUDSDK_ variables. */
import * as z from 'zod';
import { Failure, InvalidInput } from '../../base/errors.ts';
import { tryParseJson } from '../../base/json.ts';
import { quote } from '../../base/text.ts';
import { GOOGLE_APIS, type GoogleApi } from '../google/apis.ts';
import { isSafeRoot } from '../http.ts';
import { complaintOf, GcloudMissing, runGcloud } from './run.ts';

const section = z.record(z.string(), z.string().optional().catch(undefined)).default({});
const listing = z.object({
  core: section,
  auth: section,
  billing: section,
  compute: section,
  api_endpoint_overrides: section,
});

export type GcloudProperties = z.output<typeof listing>;

let properties: Promise<GcloudProperties> | undefined;

/** gcloud takes a second to start, so it is asked once. */
export function gcloudProperties(): Promise<GcloudProperties> {
  properties ??= listProperties().catch((error: unknown) => {
    forgetGcloudProperties();
    throw error;
  });
  return properties;
}

/** For a caller that has changed gcloud's environment. */
export function forgetGcloudProperties(): void {
  properties = undefined;
}

async function listProperties(): Promise<GcloudProperties> {
  const result = await runGcloud(['config', 'list', '--format=json']);
  const listed = listing.safeParse(tryParseJson(result.stdout)).data;
  if (result.isSuccess && listed) return listed;
  throw new Failure('command-failed', `gcloud did not list its configuration: ${quote(complaintOf(result))}.`, {
    remedy: 'Run "gcloud config list", and mend what it reports.',
  });
}

/** Undefined where gcloud is not installed. */
export function optionalGcloudProperties(): Promise<GcloudProperties | undefined> {
  return gcloudProperties().catch((error: unknown) => {
    if (error instanceof GcloudMissing) return undefined;
    throw error;
  });
}

/** gcloud's `api_endpoint_overrides`, such as for Private Service Connect, as root URLs. */
export function endpointsOf({
  api_endpoint_overrides: overrides,
}: GcloudProperties): Partial<Record<GoogleApi, string>> {
  const entries = Object.entries(GOOGLE_APIS).flatMap(([api, { service }]) => {
    const name = service.replace('.googleapis.com', '');
    const url = overrides[name];
    if (!url) return [];
    if (isSafeRoot(url)) return [[api, url.replace(/(?:\/(?:compute|storage)\/(?:v1|beta|alpha))?\/*$/, '')] as const];
    throw new InvalidInput(
      `gcloud's api_endpoint_overrides/${name} is ${quote(url)}. Use an https:// URL, or unset it.`,
    );
  });
  return Object.fromEntries(entries);
}

export const PROJECT_ID = /^(?:[a-z][a-z0-9.-]*:)?[a-z][a-z0-9-]*[a-z0-9]$/;

/** The project that the user has named, or else gcloud's. */
export async function findProject(named?: string): Promise<string> {
  const listed = named === undefined ? await optionalGcloudProperties() : undefined;
  const project = named ?? listed?.core['project'];
  if (project !== undefined && PROJECT_ID.test(project)) return project;
  const remedy = 'Pass --project, or run: gcloud config set project PROJECT';
  if (project !== undefined) throw new InvalidInput(`${quote(project)} is not a project's id. ${remedy}`);
  if (listed === undefined)
    throw new InvalidInput('No project is named, and gcloud is not on the PATH. Pass --project.');
  throw new InvalidInput(`No project is named, and gcloud has none set. ${remedy}`);
}
