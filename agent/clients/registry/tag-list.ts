/** Every tag of a repository. */
import * as z from 'zod';
import { Failure } from '../../base/errors.ts';
import { tryParseJson } from '../../base/json.ts';
import { REGISTRY } from '../../base/limits.ts';
import { nextPage } from './exchange.ts';
import { badRegistryReply, type Repository } from './failures.ts';
import type { RegistryTransport } from './transport.ts';

const tagPage = z.object({ tags: z.array(z.string()).nullable() });

/** Throws unless the list was read to its end. */
export async function listTags(
  transport: RegistryTransport,
  repository: Repository,
  signal?: AbortSignal,
): Promise<string[]> {
  const pages: string[][] = [];
  let target: string | URL | undefined = 'tags/list';
  while (target !== undefined) {
    if (pages.length === REGISTRY.tagPages)
      throw new Failure('too-large', `The tags go on past ${REGISTRY.tagPages} pages.`);
    const reply = await transport.ask({ repository, target, accept: 'application/json', signal, retries: 0 });
    const page = tagPage.safeParse(tryParseJson(reply.body.toString())).data;
    if (page === undefined) throw badRegistryReply(repository, 'the reply is not a list of tags');
    pages.push(page.tags ?? []);
    target = nextPage(reply);
  }
  return pages.flat();
}
