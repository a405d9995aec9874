/** A stand-in image policy and admission webhook. It refuses everything until `setStatus` says otherwise. */
import type { ServerOptions } from 'node:https';
import { jsonReply, type Json } from './http.ts';
import { startListener } from './listener.ts';

export async function startWebhook(tls?: ServerOptions) {
  // Go leaves a false `allowed` out.
  let status: Json = { reason: 'not on the list' };
  const listener = await startListener(({ body }) => {
    const { apiVersion, kind, request } = JSON.parse(body);
    const answer = kind === 'AdmissionReview' ? { response: { uid: request.uid, ...(status as object) } } : { status };
    return jsonReply({ apiVersion, kind, ...answer });
  }, tls);
  return { ...listener, setStatus: (next: Json) => void (status = next) };
}
