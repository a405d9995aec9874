/** `configs` and `secrets`. */
import { posix } from 'node:path';
import { quote } from '../../../../base/text.ts';
import { lookUp } from '../project.ts';
import type { FileReference } from '../schema.ts';
import { convertBind } from './host-paths.ts';
import type { Mount } from './mount.ts';
import { holdsSecret, IN_PLAIN_TEXT } from './secrecy.ts';
import { toSecret } from './secret-manager.ts';
import type { Service } from './service.ts';

const FOLDERS = { configs: '/', secrets: '/run/secrets' } as const;

type Kind = keyof typeof FOLDERS;

export function convertFiles(service: Service, kind: Kind): [string, Mount][] {
  return (service.spec[kind] ?? []).map((reference) => {
    const { source, target = source, uid, gid, mode } = reference;
    const mount = toMount(service, kind, reference);
    const path = posix.resolve(FOLDERS[kind], target);
    if (!('file' in mount)) return [path, mount];
    const owner = gid === undefined ? uid : `${uid ?? 0}:${gid}`;
    const permissions = mode?.replace(/^0o/, '').padStart(4, '0');
    return [path, { file: { ...mount.file, ...(permissions && { mode: permissions }), ...(owner && { owner }) } }];
  });
}

function toMount(service: Service, kind: Kind, { source }: FileReference): Mount {
  const { definitions, project } = service.whole;
  const definition = lookUp(definitions[kind], source);
  if (definition === undefined)
    throw service.refusal(kind, `${quote(source)} is not defined. Add it under the file's top-level ${kind}.`);
  const { file, environment, external, name = source } = definition;
  if (kind === 'configs' && file !== undefined) return convertBind(service, kind, file, true);
  const fromVariable = (): string | undefined =>
    environment === undefined ? undefined : project.variables.take(environment, service.placeOf(kind));
  const content = kind === 'configs' ? (definition.content ?? fromVariable()) : undefined;
  if (content === undefined) return { file: toSecret(service, kind, external ? name : source, file) };
  if (holdsSecret(content)) service.warn([kind, source], IN_PLAIN_TEXT);
  return { file: { content } };
}
