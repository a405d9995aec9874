/** The configuration of Kubernetes' ImagePolicyWebhook: bare, or in an AdmissionConfiguration, inline or by path. */
import * as z from 'zod';
import { InvalidInput } from '../../../base/errors.ts';
import { fields, flag, numeric, word } from '../../../base/input/fields.ts';
import { validate } from '../../../base/input/validate.ts';
import type { Located, Path } from '../../../base/input/yaml.ts';
import { isRecord } from '../../../base/json.ts';
import { WEBHOOK } from '../../../base/limits.ts';
import type { Rule } from '../model.ts';
import { readKubeconfig } from './kubeconfig.ts';
import { partOf, refuse, type Source } from './reader.ts';

/** In milliseconds. As in Kubernetes, 0 means the default and -1 turns the feature off. */
function period(byDefault: number, max: number, unitMs: number): z.ZodType<number> {
  const error = `expected -1 (off), 0 (the default) or up to ${max} ${unitMs === 1 ? 'milliseconds' : 'seconds'}.`;
  return numeric(z.int({ error }).min(-1, error).max(max, error))
    .default(0)
    .transform((value) => Math.max(0, value || byDefault) * unitMs);
}

const configuration = fields({
  apiVersion: z.string().optional(),
  kind: z.string().optional(),
  imagePolicy: fields({
    kubeConfigFile: word(z.string().min(1, 'this is required.')),
    allowTTL: period(WEBHOOK.allowTtlSeconds, WEBHOOK.maxTtlSeconds, 1000),
    denyTTL: period(WEBHOOK.denyTtlSeconds, WEBHOOK.maxTtlSeconds, 1000),
    retryBackoff: period(WEBHOOK.retryBackoffMs, WEBHOOK.maxRetryBackoffMs, 1),
    defaultAllow: flag.default(false),
  }),
});

const admissionConfiguration = fields({
  apiVersion: z.string().optional(),
  kind: z.string(),
  plugins: z.array(
    fields({ name: word(z.string()), path: word(z.string()).optional(), configuration: z.unknown().optional() }),
  ),
});

export function readWebhooks(documents: readonly Located[], source: Source): Promise<Rule[]> {
  const isWrapped = ({ value }: Located): boolean => isRecord(value) && value['kind'] === 'AdmissionConfiguration';
  return Promise.all(documents.map((document) => (isWrapped(document) ? readPlugin : readBare)(document, source)));
}

/** The other plugins are about pods and quotas, not images. */
async function readPlugin(document: Located, source: Source): Promise<Rule> {
  const { plugins } = validate(admissionConfiguration, document);
  const index = plugins.findIndex(({ name }) => name === 'ImagePolicyWebhook');
  const { configuration: inline, path } = plugins[index] ?? {};
  if (inline) return readBare(partOf(document, ['plugins', index, 'configuration'], inline), source);
  if (!path) refuse(document, ['plugins'], 'there is no ImagePolicyWebhook with a configuration or a path.');
  const file = await openOne(path, source);
  return readBare(file.document, { ...file.source, name: source.name });
}

async function readBare(document: Located, source: Source): Promise<Rule> {
  const { kubeConfigFile, allowTTL, denyTTL, retryBackoff, defaultAllow } = validate(
    configuration,
    document,
  ).imagePolicy;
  const file = await openOne(kubeConfigFile, source);
  const { cluster } = readKubeconfig(file.document);
  checkServer(cluster.server, file.document, ['clusters'], source);
  const caFile = cluster['certificate-authority'];
  return {
    kind: 'webhook',
    name: `webhook ${new URL(cluster.server).host}`,
    failsOpen: defaultAllow,
    webhook: {
      url: cluster.server,
      serverName: cluster['tls-server-name'] || undefined,
      caFile: caFile ? file.source.resolve(caFile) : undefined,
      caPem: cluster['certificate-authority-data'] || undefined,
      kubeconfig: source.resolve(kubeConfigFile),
      allowTtlMs: allowTTL,
      denyTtlMs: denyTTL,
      retryBackoffMs: retryBackoff,
    },
  };
}

export function checkServer(url: string, document: Located, path: Path, source: Source): void {
  const { protocol, hostname, username, password } = new URL(url);
  if ((protocol === 'http:' && !source.isLoopback(hostname)) || username + password !== '')
    refuse(document, path, 'the server must be an https:// URL with no password. http:// is for loopback.');
}

async function openOne(path: string, from: Source): Promise<{ document: Located; source: Source }> {
  const { documents, source } = await from.open(path);
  const [document, second] = documents;
  if (document === undefined || second) throw new InvalidInput(`${source.name} must hold exactly one document.`);
  return { document, source };
}
