/** Docker's authorization plugin protocol: JSON over HTTP. */
import { createServer, type IncomingMessage, type Server } from 'node:http';
import * as z from 'zod';
import { messageOf } from '../../base/errors.ts';
import { tryParseJson } from '../../base/json.ts';
import { GUARD } from '../../base/limits.ts';
import type { Guard } from './rules/guard.ts';
import type { DockerRequest } from './rules/routes.ts';

const bytes = z
  .string()
  .nullish()
  .transform((text) => Buffer.from(text ?? '', 'base64'));

const messageSchema = z.object({
  RequestMethod: z.string(),
  RequestUri: z.string(),
  RequestHeaders: z.record(z.string(), z.string()).nullish(),
  RequestBody: bytes,
  ResponseStatusCode: z.number().optional(),
  ResponseBody: bytes,
});

type Message = z.output<typeof messageSchema>;

export function createGuardServer(guard: Guard): Server {
  const server = createServer((request, response) => {
    void reply(guard, request)
      .catch((error: unknown) => ({ Allow: false, Err: messageOf(error) }))
      .then((body) => {
        response.writeHead(body ? 200 : 404, { 'content-type': 'application/json' });
        response.end(JSON.stringify(body ?? { Err: 'This plugin implements only authz.' }));
      });
  });
  // Closing an idle connection would race with dockerd's next use of it.
  server.keepAliveTimeout = 0;
  return server;
}

async function reply(guard: Guard, request: IncomingMessage): Promise<object | undefined> {
  const message = await readMessage(request);
  switch (request.url) {
    case '/Plugin.Activate':
      return { Implements: ['authz'] };
    case '/AuthZPlugin.AuthZReq': {
      if (message === undefined) return { Allow: false, Msg: "dockerd's question cannot be read. (guard-unreadable)" };
      const answer = await guard.authorize(toRequest(message));
      return answer.isAllowed ? { Allow: true } : { Allow: false, Msg: answer.message };
    }
    case '/AuthZPlugin.AuthZRes':
      if (message?.ResponseStatusCode === 201) guard.noteCreated(toRequest(message), message.ResponseBody);
      // The deed is done by now, so a refusal would only hide its result.
      return { Allow: true };
    default:
      return undefined;
  }
}

/** Undefined when it is malformed or too large. */
async function readMessage(request: IncomingMessage): Promise<Message | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= GUARD.messageBytes) chunks.push(chunk);
  }
  if (size > GUARD.messageBytes) return undefined;
  return messageSchema.safeParse(tryParseJson(Buffer.concat(chunks).toString())).data;
}

function toRequest({ RequestMethod, RequestUri, RequestHeaders, RequestBody }: Message): DockerRequest {
  return {
    method: RequestMethod,
    uri: RequestUri,
    contentLength: RequestHeaders?.['Content-Length'],
    body: RequestBody,
  };
}
