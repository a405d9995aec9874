/** Config Connector's resources, which hold either policy under `spec` and name attestors by reference. */
import * as z from 'zod';
import { fields, word } from '../../../base/input/fields.ts';
import { validate } from '../../../base/input/validate.ts';
import type { Located } from '../../../base/input/yaml.ts';
import { isRecord } from '../../../base/json.ts';
import { quote } from '../../../base/text.ts';
import type { Notice } from '../model.ts';
import type { Rule } from '../model.ts';
import { readClassicPolicy } from './classic.ts';
import { readPlatformPolicy } from './platform.ts';
import { partOf, refuse, type Source } from './reader.ts';

const name = word(z.string());
const reference = fields({
  name: name.optional(),
  namespace: name.optional(),
  external: name.optional(),
  kind: name.optional(),
});

const resource = fields({
  apiVersion: name,
  kind: name,
  metadata: z.object({ name }),
  spec: z.looseObject({ projectRef: reference.optional(), resourceID: name.optional() }).default({}),
  status: z.unknown().optional(),
});

type Resource = z.output<typeof resource> & { readonly document: Located };

/** Resources of other kinds, such as attestors and notes, serve only to resolve references. */
export function readResources(documents: readonly Located[], source: Source): Rule[] {
  const resources = documents.map((document) => ({ ...validate(resource, document), document }));
  return resources.flatMap((own) => {
    if (own.kind === 'BinaryAuthorizationPolicy') return [readClassic(own, resources, source)];
    if (own.kind === 'BinaryAuthorizationPlatformPolicy') return [readPlatform(own, source)];
    // A misspelt policy must not pass for one of the other kinds.
    if (!own.apiVersion.startsWith('binaryauthorization.') || own.kind === 'BinaryAuthorizationAttestor') return [];
    return refuse(own.document, ['kind'], `Binary Authorization has no ${quote(own.kind)}. Correct it.`);
  });
}

function readPlatform({ document, metadata, spec }: Resource, source: Source): Rule {
  // An empty platform policy allows everything, so a spec that slipped under metadata must not pass for one.
  if (Object.keys(spec).length === 0) refuse(document, ['spec'], 'this is required.');
  const { projectRef: _project, resourceID: _id, platform, ...policy } = spec;
  validate(z.object({ platform: word(z.enum(['gke'])).optional() }), partOf(document, ['spec'], { platform }));
  return readPlatformPolicy(partOf(document, ['spec'], { name: metadata.name, ...policy }), source);
}

function readClassic(own: Resource, resources: readonly Resource[], source: Source): Rule {
  const { projectRef: _project, resourceID: _id, ...policy } = own.spec;
  const notices: Notice[] = [];
  const find = (kind: string, wanted: string): Resource | undefined =>
    resources.find((other) => other.kind === kind && other.metadata.name === wanted);

  const toAttestorName = (item: unknown): unknown => {
    const { name: wanted, external } = reference.safeParse(item).data ?? {};
    if (external !== undefined || wanted === undefined) return external ?? item;
    const attestor = find('BinaryAuthorizationAttestor', wanted);
    const { name: projectName = '', external: projectId } = (attestor ?? own).spec.projectRef ?? {};
    const project = find('Project', projectName);
    // Config Connector names a resource after its object, unless resourceID says otherwise.
    const id = projectId?.replace(/^projects\//, '') ?? project?.spec.resourceID ?? projectName;
    if (id === '') refuse(own.document, ['spec'], `the attestor ${quote(wanted)} is in no project. Set projectRef.`);
    const resolved = `projects/${id}/attestors/${attestor?.spec.resourceID ?? wanted}`;
    if (attestor === undefined || (projectId ?? project) === undefined) notices.push(assumed(wanted, resolved));
    return resolved;
  };

  const rule = readClassicPolicy(partOf(own.document, ['spec'], mapAttestors(policy, toAttestorName)), source);
  return { ...rule, notices: [...(rule.notices ?? []), ...notices] };
}

function mapAttestors(value: unknown, convert: (item: unknown) => unknown): unknown {
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => {
    const isAttestorList = key === 'requireAttestationsBy' && Array.isArray(item);
    return [key, isAttestorList ? item.map(convert) : mapAttestors(item, convert)];
  });
  return Object.fromEntries(entries);
}

function assumed(objectName: string, resolved: string): Notice {
  const message =
    `The attestor ${quote(objectName)} is taken to be ${quote(resolved)}, since the file does not define it or its ` +
    'project. Check that this is yours, and write it as "external: projects/PROJECT/attestors/NAME".';
  return { event: 'policy.attestor-assumed', level: 'warn', message };
}
