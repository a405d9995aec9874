/** The attestor that a command is about, and where its attestations are kept. */
import { InvalidInput } from '../../errors.ts';
import { fetchAttestor } from '../../evidence/google/attestors.ts';
import type { GoogleClient } from '../../evidence/google/client.ts';
import { projectOf, type Place, type Store } from '../../evidence/store/store.ts';
import { suggest } from '../../input/fields.ts';
import { ATTESTOR_NAME, resourceName } from '../../input/resource-names.ts';
import type { Attestor, GrafeasServer } from '../../policy/evidence.ts';
import { printable, quote } from '../../text.ts';
import type { AttestOptions } from '../attest.ts';
import { connectGoogle } from '../wiring.ts';
import { readEndpoints, readPinned, withGrafeasFlags, type Servers } from './settings.ts';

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
  const endpoints = await readEndpoints(options.config);
  const chosenProject = options.project === undefined ? undefined : toProject(options.project);
  const { entry, grafeas: shared, ...evidence } = await findEntry(options);
  const isPinned = typeof entry !== 'string';
  const own = isPinned ? entry.grafeas : undefined;
  const server = withGrafeasFlags(own ?? shared, options);
  if (server && options.format === 'jwt' && !options.revoke) {
    throw new InvalidInput('Open-source Grafeas has no field for a JWT. Use --format simple or dsse.');
  }

  const google = connectGoogle(endpoints);
  const attestor = isPinned ? entry : await fetchAttestor(google, entry);
  const project = chosenProject ?? projectOf(attestor.note);
  return {
    attestor,
    pinnedIn: isPinned ? printable(options.pinned ?? '') : undefined,
    // As on a VM, a server that belongs to one attestor holds nothing else.
    servers: { ...evidence, endpoints, grafeas: own && options.grafeas === undefined ? shared : server },
    google,
    project,
    store: await openStore(google, server, { note: attestor.note, digest, project }),
  };
}

async function findEntry(options: AttestOptions): Promise<{ entry: string | Attestor } & Omit<Servers, 'endpoints'>> {
  const name = options.attestor.trim();
  if (options.pinned === undefined) {
    if (ATTESTOR_NAME.test(name)) return { entry: name };
    throw new InvalidInput(
      `--attestor ${quote(name)} is not of the form projects/PROJECT/attestors/NAME. ` +
        "For an attestor that is pinned in a VM's configuration, add --pinned FILE.",
    );
  }
  const { attestors, ...servers } = await readPinned(options.pinned);
  const names = attestors.map((attestor) => (typeof attestor === 'string' ? attestor : attestor.name));
  const [entry, twin] = attestors.filter((_attestor, index) => names[index] === name);
  if (entry !== undefined && twin === undefined) return { entry, ...servers };
  const file = printable(options.pinned);
  if (twin !== undefined) throw new InvalidInput(`${file} has several attestors named ${quote(name)}. Rename one.`);
  const hint = names.length > 0 ? suggest(name, names) : 'It lists none under attestors.';
  throw new InvalidInput(`${file} has no attestor ${quote(name)}. ${hint}`);
}

function toProject(text: string): string {
  const project = `projects/${text.trim().replace(/^projects\//, '')}`;
  if (resourceName('').test(`${project}/`)) return project;
  throw new InvalidInput(`--project ${quote(text)} is not a project id, such as acme-builds.`);
}

async function openStore(google: GoogleClient, server: GrafeasServer | undefined, place: Place): Promise<Store> {
  if (server) return (await import('../../evidence/store/grafeas.ts')).grafeasStore(server, place);
  return (await import('../../evidence/store/container-analysis.ts')).containerAnalysisStore(google, place);
}
