import { expect, it } from 'vitest';
import { jsonReply } from '../../sandbox/http.ts';
import { startListener } from '../../sandbox/listener.ts';
import { IMAGE } from '../../support/index.ts';
import { bench, closing, load } from './bench.ts';

const PODS = { operations: ['CREATE', 'UPDATE'], apiGroups: [''], apiVersions: ['v1'], resources: ['pods'] };

function asking(url: string, more = {}) {
  const webhooks = [{ name: 'pods', clientConfig: { url }, rules: [PODS], admissionReviewVersions: ['v1'], ...more }];
  return { apiVersion: 'admissionregistration.k8s.io/v1', kind: 'ValidatingWebhookConfiguration', webhooks };
}

/** It refuses a privileged container. */
function startWebhook(change = {}) {
  return closing(
    startListener(({ body }) => {
      const { uid, object } = JSON.parse(body).request;
      const allowed = !object.spec.containers.some(({ securityContext }) => securityContext.privileged);
      return jsonReply({
        kind: 'AdmissionReview',
        response: { uid, allowed, status: { message: 'privileged' }, ...change },
      });
    }),
  );
}

it('sends the Pod, and shows the message of a refusal', async () => {
  const [{ decide }, { url, requests }] = [await bench(), await startWebhook()];
  expect((await decide({ policy: asking(url), scope: { namespace: 'prod' } })).gist).toBe('admitted: webhook-allowed');
  expect(JSON.parse(requests[0].body)).toMatchObject({
    apiVersion: 'admission.k8s.io/v1',
    request: { operation: 'CREATE', namespace: 'prod', object: { spec: { containers: [{ image: IMAGE }] } } },
  });
  const { leaves } = await decide({ policy: asking(url), container: { privileged: true } });
  expect(leaves).toMatchObject([{ reason: 'webhook-denied', message: 'The webhook refuses it: "privileged".' }]);
});

it.for([
  [{ uid: 'another' }, 'undecided: bad-reply'],
  [{ allowed: 'true' }, 'undecided: bad-reply'],
  [{ allowed: undefined }, 'denied: webhook-denied'],
] as const)('takes a response with %j for %s, even if it fails open', async ([change, expected]) => {
  const { url } = await startWebhook(change);
  expect(await (await bench()).gist({ policy: asking(url, { failurePolicy: 'Ignore' }) })).toBe(expected);
});

it('fails open in an outage only if it is told to', async () => {
  const [{ gist }, webhook] = [await bench(), await startWebhook()];
  webhook.addFault({ status: 503 });
  expect(await gist({ policy: asking(webhook.url, { timeoutSeconds: 1 }) })).toBe('undecided: unavailable');
  const open = asking(webhook.url, { timeoutSeconds: 1, failurePolicy: 'Ignore' });
  expect(await gist({ policy: open })).toBe('admitted: failed-open');
});

it.for([
  [{ rules: [{ ...PODS, resources: ['deployments'] }] }, 'none has rules that cover the CREATE of pods'],
  [{ clientConfig: { service: { name: 'opa' } } }, "a VM cannot reach a cluster's service"],
  [{ clientConfig: { url: 'http://example.com' } }, 'must be an https:// URL'],
  [{ admissionReviewVersions: ['v1beta1'] }, 'sends only v1'],
] as const)('refuses %j', async ([change, why]) => {
  await expect(load({ policy: asking('https://example.com', change) })).rejects.toThrow(why);
});
