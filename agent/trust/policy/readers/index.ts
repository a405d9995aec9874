/** The door to readers/: tells the foreign formats apart, and loads the reader of each one that it meets. */
import * as z from 'zod';
import { InvalidInput } from '../../../base/errors.ts';
import { fields } from '../../../base/input/fields.ts';
import { validate } from '../../../base/input/validate.ts';
import type { Located } from '../../../base/input/yaml.ts';
import { isRecord } from '../../../base/json.ts';
import type { Rule } from '../model.ts';
import { isRego } from '../rego/program.ts';
import { partOf, refuse, type Reader, type Source } from './reader.ts';

interface Format {
  readonly recognises: (document: Readonly<Record<string, unknown>>) => boolean;
  readonly read: Reader;
}

const FORMATS: readonly Format[] = [
  {
    recognises: ({ apiVersion }) => typeof apiVersion === 'string' && apiVersion.includes('.cnrm.cloud.google.com/'),
    read: async (documents, source) => (await import('./config-connector.ts')).readResources(documents, source),
  },
  {
    recognises: (document) => 'imagePolicy' in document || document['kind'] === 'AdmissionConfiguration',
    read: async (documents, source) => (await import('./webhook.ts')).readWebhooks(documents, source),
  },
  {
    recognises: ({ kind }) => kind === 'ClusterImagePolicy',
    read: async (documents, source) => {
      const { readClusterImagePolicy } = await import('./sigstore/index.ts');
      const rules: Rule[] = [];
      for (const document of documents) rules.push(await readClusterImagePolicy(document, source));
      return rules;
    },
  },
  {
    recognises: ({ kind }) => kind === 'ValidatingWebhookConfiguration',
    read: async (documents, source) => {
      const { readValidatingWebhooks } = await import('./validating-webhook.ts');
      return documents.flatMap((document) => readValidatingWebhooks(document, source));
    },
  },
  {
    recognises: ({ kind }) => kind === 'Attester',
    read: async (documents, source) => {
      const { readAttester } = await import('./rego.ts');
      return Promise.all(documents.map((document) => readAttester(document, source)));
    },
  },
  {
    recognises: isTrustPolicy,
    read: async (documents, source) => {
      const { readTrustPolicy } = await import('./notation/index.ts');
      return Promise.all(documents.map((document) => readTrustPolicy(document, source)));
    },
  },
  {
    recognises: ({ gkePolicy, name }) =>
      gkePolicy !== undefined || (typeof name === 'string' && name.includes('/platforms/')),
    read: async (documents, source) => {
      const { readPlatformPolicy } = await import('./platform.ts');
      return documents.map((document) => {
        const rule = readPlatformPolicy(document, source);
        // It would allow everything, and is far likelier to be meant as a reference.
        if (isRecord(document.value) && !('gkePolicy' in document.value)) refuse(document, ['gkePolicy'], NAME_ALONE);
        return rule;
      });
    },
  },
  {
    recognises: (document) => Object.keys(document).some((key) => /admission(?:rule|whitelist)/i.test(key)),
    read: async (documents, source) => {
      const { readClassicPolicy } = await import('./classic.ts');
      return documents.map((document) => readClassicPolicy(document, source));
    },
  },
];

const NAME_ALONE = 'this is required. To read the policy from the API, write its name alone, without "name:".';

const ignored = z.unknown().optional();
const list = fields({ apiVersion: ignored, kind: ignored, metadata: ignored, items: z.array(z.unknown()) });

const UNKNOWN_FORMAT =
  'this is no policy that bootgate knows. Expected defaultAdmissionRule (classic), gkePolicy (platform), ' +
  'imagePolicy (webhook), trustPolicies (Notation), package (Rego), or a Kubernetes resource that holds one, such as a ClusterImagePolicy.';

/** The rules of one file or inline policy, all of which must pass. Throws InvalidInput. */
export async function readPolicies(documents: readonly Located[], source: Source): Promise<Rule[]> {
  const [first] = documents;
  if (first && documents.length === 1 && isRego(first.value))
    return [await (await import('./rego.ts')).readRego(first, source)];
  const byFormat = new Map<Format, Located[]>();
  const all = documents.flatMap(unpackList);
  const policies = all.filter((document) => !isTrustRoot(document));
  // Such a file may serve the policies in another.
  if (all.length > 0 && policies.length === 0) return [];
  for (const document of policies) {
    const { value } = document;
    const format = FORMATS.find(({ recognises }) => isRecord(value) && recognises(value));
    if (format === undefined) refuse(document, [], UNKNOWN_FORMAT);
    byFormat.set(format, [...(byFormat.get(format) ?? []), document]);
  }
  const rules: Rule[] = [];
  for (const [format, own] of byFormat) rules.push(...(await format.read(own, source)));
  if (rules.length === 0) throw new InvalidInput(`${source.name} holds no policy. Add one, or do not name it.`);
  return rules;
}

/** They are no policies. Any policy of the configuration may refer to one by its name. */
export function trustRootsIn(documents: readonly Located[]): Located[] {
  return documents.flatMap(unpackList).filter(isTrustRoot);
}

/** Notation's format. */
export function isTrustPolicy(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && 'trustPolicies' in value;
}

function isTrustRoot({ value }: Located): boolean {
  return isRecord(value) && value['kind'] === 'TrustRoot';
}

/** `kubectl get -o yaml` wraps resources in a List. */
function unpackList(document: Located): Located[] {
  const { value } = document;
  if (!isRecord(value) || !['List', 'ClusterImagePolicyList', 'TrustRootList'].includes(String(value['kind'])))
    return [document];
  return validate(list, document).items.map((item, index) => partOf(document, ['items', index], item));
}
