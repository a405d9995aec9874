/** The attestor that a command is about, and where its attestations are kept. */
import { InvalidInput } from '../../base/errors.ts';
import { fetchAttestor } from '../../clients/google/attestors.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import { projectOf, type Place, type Store } from './stores/store.ts';
import { suggest } from '../../base/input/fields.ts';
import { ATTESTOR_NAME, resourceName } from '../../base/input/resource-names.ts';
import type { Attestor, GrafeasServer } from '../../trust/policy/evidence.ts';
import { printable, quote } from '../../base/text.ts';
import type { AttestOptions } from '../../cli/attest.ts';
import { connectGoogle } from '../../connect/clients.ts';
import { readConfig, withGrafeasFlags, type Servers } from './settings.ts';

export interface Target {
  readonly attestor: Attestor;
  /** The file that holds its keys, unless Binary Authorization does. */
  readonly pinnedIn?: string;
  readonly servers: Servers;
  readonly google: GoogleClient;
  readonly project: string;
  readonly store: Store;
}

export async function findTarget(digest: string, options: AttestOptions): Promise<Target> {
  const { attestors, grafeas: shared, ...evidence } = await readConfig(options.config);
  const chosenProject = options.project === undefined ? undefined : toProject(options.project);
  const entry = findEntry(attestors, options);
  const isPinned = typeof entry !== 'string';
  const own = isPinned ? entry.grafeas : undefined;
  const server = withGrafeasFlags(own ?? shared, options);
  if (server && options.format === 'jwt' && !options.revoke) {
    throw new InvalidInput('Open-source Grafeas has no field for a JWT. Use --format simple or dsse.');
  }

  const google = connectGoogle(evidence.endpoints);
  const attestor = isPinned ? entry : await fetchAttestor(google, entry);
  const project = chosenProject ?? projectOf(attestor.note);
  return {
    attestor,
    pinnedIn: isPinned ? printable(options.config ?? '') : undefined,
    // As on a VM, a server that belongs to one attestor holds nothing else.
    servers: { ...evidence, grafeas: own && options.grafeas === undefined ? shared : server },
    google,
    project,
    store: await openStore(google, server, { note: attestor.note, digest, project }),
  };
}

function findEntry(attestors: readonly (string | Attestor)[], options: AttestOptions): string | Attestor {
  const name = options.attestor.trim();
  const pinned = attestors.filter((attestor) => typeof attestor !== 'string');
  const [entry, twin] = pinned.filter((attestor) => attestor.name === name);
  const file = printable(options.config ?? '');
  if (twin !== undefined) throw new InvalidInput(`${file} has several attestors named ${quote(name)}. Rename one.`);
  if (entry !== undefined || ATTESTOR_NAME.test(name)) return entry ?? name;
  const names = pinned.map((attestor) => attestor.name);
  throw new InvalidInput(
    names.length > 0
      ? `${file} has no attestor ${quote(name)}. ${suggest(name, names)}`
      : `--attestor ${quote(name)} is not of the form projects/PROJECT/attestors/NAME. ` +
          "For an attestor that is pinned in a VM's configuration, give that file as --config.",
  );
}

function toProject(text: string): string {
  const project = `projects/${text.trim().replace(/^projects\//, '')}`;
  if (resourceName('').test(`${project}/`)) return project;
  throw new InvalidInput(`--project ${quote(text)} is not a project id, such as acme-builds.`);
}

async function openStore(google: GoogleClient, server: GrafeasServer | undefined, place: Place): Promise<Store> {
  if (server) return (await import('./stores/grafeas.ts')).grafeasStore(server, place);
  return (await import('./stores/container-analysis.ts')).containerAnalysisStore(google, place);
}
