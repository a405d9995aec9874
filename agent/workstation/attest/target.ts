/** The attestor that a command is about, and where its attestations are kept. */
import { InvalidInput } from '../../base/errors.ts';
import type { GrafeasServer } from '../../base/grafeas-server.ts';
import { suggest } from '../../base/input/fields.ts';
import { ATTESTOR_NAME, relativeName } from '../../base/input/resource-names.ts';
import { printable, quote } from '../../base/text.ts';
import { fetchAttestor } from '../../clients/google/attestors.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import { connectGoogle } from '../../connect/clients.ts';
import type { Attestor } from '../../trust/policy/evidence.ts';
import type { AttestRequest } from './request.ts';
import { readConfig, toProject, withGrafeasFlags, type Servers } from './settings.ts';
import { projectOf, type Place, type Store } from './stores/store.ts';

export interface Target {
  readonly attestor: Attestor;
  /** The file that holds its keys, unless Binary Authorization does. */
  readonly pinnedIn?: string;
  readonly servers: Servers;
  readonly google: GoogleClient;
  readonly project: string;
  readonly store: Store;
}

export async function findTarget(digest: string, request: AttestRequest): Promise<Target> {
  const { attestors, grafeas: shared, ...evidence } = await readConfig(request.config);
  const chosenProject = request.project === undefined ? undefined : toProject(request.project);
  const entry = findEntry(attestors, evidence.pinnedAttestors ?? [], request);
  const isPinned = typeof entry !== 'string';
  const own = isPinned ? entry.grafeas : undefined;
  const server = withGrafeasFlags(own ?? shared, request);
  if (server && request.format === 'jwt' && !request.revoke) {
    throw new InvalidInput('Open-source Grafeas has no field for a JWT. Use --format simple or dsse.');
  }

  const google = connectGoogle(evidence.endpoints);
  const attestor = isPinned ? entry : await fetchAttestor(google, entry);
  const project = chosenProject ?? projectOf(attestor.note);
  return {
    attestor,
    pinnedIn: isPinned ? printable(request.config ?? '') : undefined,
    // As on a VM, a server that belongs to one attestor holds nothing else.
    servers: { ...evidence, grafeas: own && request.grafeas === undefined ? shared : server },
    google,
    project,
    store: await openStore(google, server, { note: attestor.note, digest, project }),
  };
}

function findEntry(
  attestors: readonly (string | Attestor)[],
  copies: readonly Attestor[],
  request: AttestRequest,
): string | Attestor {
  const relative = (text: string): string => relativeName('binaryauthorization', text);
  const name = relative(request.attestor.trim());
  const pinned = attestors.filter((attestor) => typeof attestor !== 'string');
  const [entry, twin] = pinned.filter((attestor) => relative(attestor.name) === name);
  const file = printable(request.config ?? '');
  if (twin !== undefined) throw new InvalidInput(`${file} has several attestors named ${quote(name)}. Rename one.`);
  if (entry !== undefined || ATTESTOR_NAME.test(name))
    return entry ?? copies.find((copy) => copy.name === name) ?? name;
  const names = pinned.map((attestor) => attestor.name);
  throw new InvalidInput(
    names.length > 0
      ? `${file} has no attestor ${quote(name)}. ${suggest(name, names)}`
      : `--attestor ${quote(name)} is not of the form projects/PROJECT/attestors/NAME. ` +
          "For an attestor that is pinned in a VM's configuration, give that file as --config.",
  );
}

async function openStore(google: GoogleClient, server: GrafeasServer | undefined, place: Place): Promise<Store> {
  if (server) return (await import('./stores/grafeas.ts')).grafeasStore(server, place);
  return (await import('./stores/container-analysis.ts')).containerAnalysisStore(google, place);
}
