/** A stand-in image policy webhook. It refuses everything until `setStatus` says otherwise. */
import type { ServerOptions } from 'node:https';
import { jsonReply, type Json } from './http.ts';
import { startListener } from './listener.ts';

export async function startWebhook(tls?: ServerOptions) {
  // Go leaves a false `allowed` out.
  let status: Json = { reason: 'not on the list' };
  const listener = await startListener(
    () => jsonReply({ apiVersion: 'imagepolicy.k8s.io/v1alpha1', kind: 'ImageReview', status }),
    tls,
  );
  return { ...listener, setStatus: (next: Json) => void (status = next) };
}
