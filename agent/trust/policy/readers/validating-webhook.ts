/** Kubernetes' ValidatingWebhookConfiguration: each webhook that a cluster would ask about a new Pod. */
import * as z from 'zod';
import { fields, matching, numeric, text, word } from '../../../base/input/fields.ts';
import { placed, validate } from '../../../base/input/validate.ts';
import type { Located } from '../../../base/input/yaml.ts';
import { isRecord } from '../../../base/json.ts';
import { WEBHOOK } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import type { Rule } from '../model.ts';
import { decoded, serverUrl } from './kubeconfig.ts';
import { listOf, refuse, type Source } from './reader.ts';
import { checkServer } from './webhook.ts';

const names = listOf(text);
const requests = fields({
  operations: names,
  apiGroups: names,
  apiVersions: names,
  resources: names,
  scope: text.optional(),
});

const SELECTORS = ['namespaceSelector', 'objectSelector', 'matchConditions'] as const;
const ALWAYS_ASKED = 'a VM does not evaluate this, so the webhook is always asked. Remove it.';

const webhook = fields({
  name: text,
  clientConfig: fields({ url: serverUrl.optional(), caBundle: decoded, service: z.unknown().optional() }),
  rules: listOf(requests),
  admissionReviewVersions: names.refine((all) => all.length === 0 || all.includes('v1'), 'bootgate sends only v1.'),
  failurePolicy: word(z.enum(['Fail', 'Ignore'])).default('Fail'),
  timeoutSeconds: numeric(z.int().min(1).max(30)).optional(),
  sideEffects: text.optional(),
  matchPolicy: text.optional(),
  namespaceSelector: z.unknown().optional(),
  objectSelector: z.unknown().optional(),
  matchConditions: z.unknown().optional(),
});

const configuration = fields({
  apiVersion: matching(/^admissionregistration\.k8s\.io\/v1$/, 'admissionregistration.k8s.io/v1'),
  kind: z.unknown(),
  metadata: z.unknown().optional(),
  webhooks: listOf(webhook, 1),
});

export function readValidatingWebhooks(document: Located, source: Source): Rule[] {
  const rules = validate(configuration, document).webhooks.flatMap((each, index): Rule[] => {
    if (!each.rules.some(coversNewPods)) return [];
    const { url, caBundle } = each.clientConfig;
    const path = ['webhooks', index, 'clientConfig'];
    if (url === undefined) refuse(document, path, "a VM cannot reach a cluster's service. Give the webhook's url.");
    checkServer(url, document, [...path, 'url'], source);
    for (const field of SELECTORS.filter((name) => isSet(each[name]))) {
      const message = placed(document, ['webhooks', index, field], ALWAYS_ASKED);
      source.warn?.({ event: 'config.unused', level: 'warn', message });
    }
    const times = {
      allowTtlMs: 0,
      denyTtlMs: 0,
      retryBackoffMs: WEBHOOK.retryBackoffMs,
      timeoutMs: each.timeoutSeconds && each.timeoutSeconds * 1000,
    };
    return [
      {
        kind: 'webhook',
        name: `webhook ${quote(each.name)}`,
        judgesPod: true,
        failsOpen: each.failurePolicy === 'Ignore',
        webhook: { url, caPem: caBundle || undefined, ...times },
      },
    ];
  });
  if (rules.length === 0) refuse(document, ['webhooks'], 'none has rules that cover the CREATE of pods. Add one.');
  return rules;
}

function coversNewPods({ operations, apiGroups, apiVersions, resources, scope }: z.output<typeof requests>): boolean {
  const covers = (listed: readonly string[], ...wanted: string[]): boolean =>
    listed.some((each) => each === '*' || wanted.includes(each));
  return (
    covers(operations, 'CREATE') &&
    covers(apiGroups, '') &&
    covers(apiVersions, 'v1') &&
    covers(resources, 'pods', 'pods/*', '*/*') &&
    scope !== 'Cluster'
  );
}

function isSet(selector: unknown): boolean {
  return (isRecord(selector) || Array.isArray(selector)) && Object.keys(selector).length > 0;
}
