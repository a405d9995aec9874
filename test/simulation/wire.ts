/** Takes the place of agent/clients/http.ts in the simulation's bundle: the same module, with `send` going to a virtual server. */
import { Failure } from '../../agent/base/errors.ts';
import { HTTP } from '../../agent/base/limits.ts';
import type { HttpReply, HttpRequest } from '../../agent/clients/http.ts';

export * from '../../agent/clients/http.ts';

export const wire: { server?: (request: HttpRequest) => Promise<HttpReply> } = {};

export function send(request: HttpRequest): Promise<HttpReply> {
  const { signal, timeoutMs = HTTP.requestMs } = request;
  return new Promise<HttpReply>((resolve, reject) => {
    const giveUp = (): void => reject(new Failure('timeout', 'No answer in time.'));
    if (signal?.aborted) return giveUp();
    const timer = setTimeout(giveUp, timeoutMs);
    signal?.addEventListener('abort', giveUp);
    void wire.server!(request)
      .then(resolve, reject)
      .finally(() => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', giveUp);
      });
  });
}
