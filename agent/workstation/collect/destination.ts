/** The server and the project that a report is stored in. They come from the arguments alone, never from metadata. */
import { InvalidInput } from '../../base/errors.ts';
import { isGoogleRegistry, type PinnedImage } from '../../base/image-names/reference.ts';
import { fileLayer, loadPolicy } from '../../config/load.ts';
import { connectGoogle } from '../../connect/clients.ts';
import type { Filing } from '../../trust/evidence/scan-reports/to-occurrences.ts';
import { withInnerRules } from '../../trust/policy/model.ts';
import type { GrafeasFlags } from '../attest/request.ts';
import { readConfig, toProject, withGrafeasFlags } from '../attest/settings.ts';
import { containerAnalysis, grafeas, type Server } from './server.ts';

export interface CollectRequest extends GrafeasFlags {
  readonly scan: string;
  readonly project?: string;
  readonly config?: string;
  readonly replace?: boolean;
  readonly dryRun?: boolean;
}

export interface Destination extends Filing {
  readonly server: Server;
}

export async function findDestination(image: PinnedImage, request: CollectRequest): Promise<Destination> {
  const config = await readConfig(request.config);
  const own = withGrafeasFlags(config.grafeas, request);
  const project =
    request.project === undefined
      ? await findProject(image, request.config, config.scans?.projects)
      : toProject(request.project);
  const query = { project, digest: image.digest };
  const server = own ? grafeas(own, query) : containerAnalysis(connectGoogle(config.endpoints), query);
  return { image, project, server, isV1beta1: server.isGrafeas };
}

/** One in which the configured VMs look for scans, or else the image's own. */
async function findProject(image: PinnedImage, file: string | undefined, forRego?: readonly string[]): Promise<string> {
  // The project example.com:p is example.com/p in an image's name.
  const [id = ''] = image.path.replace(/^([^/]*\.[^/]*)\//, '$1:').split('/');
  const home = isGoogleRegistry(image.registry) ? `projects/${id}` : undefined;
  const read = forRego ?? (file === undefined ? [] : await projectsRead(file));
  const project = read.find((each) => each === home) ?? read[0] ?? home;
  if (project !== undefined) return toProject(project);
  throw new InvalidInput("Name the project in which the VMs' policy looks for scans: --project ID.");
}

async function projectsRead(file: string): Promise<string[]> {
  if ((await fileLayer(file)).value['policy'] === undefined) return [];
  const { rules } = await loadPolicy({ file }, {});
  return rules.flatMap(withInnerRules).flatMap((rule) => (rule.kind === 'vulnerability' ? rule.projects : []));
}
