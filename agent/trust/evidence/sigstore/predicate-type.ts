/** What the first bytes of an envelope or a bundle say that it attests. Nothing is verified, so it can only exclude. */
import { tryParseJson } from '../../../base/json.ts';

/** Undefined unless the statement names its type within these bytes, as cosign's do. */
export function untrustedPredicateType(start: Buffer): string | undefined {
  const payload = /"payload"\s*:\s*"([\w+/-]*)/.exec(start.toString('latin1'))?.[1] ?? '';
  const statement = Buffer.from(payload, 'base64').toString();
  let depth = 0;
  let isNext = false;
  // A predicate may have a key of the same name, so only the outermost object counts.
  for (const [token] of statement.matchAll(/"(?:[^"\\]|\\.?)*(?:"\s*:?|$)|[{}]/gs)) {
    if (isNext) {
      const type = tryParseJson(token);
      return typeof type === 'string' ? type : undefined;
    }
    if (token === '{') depth++;
    if (token === '}') depth--;
    isNext = depth === 1 && /^"predicateType"\s*:$/.test(token);
  }
  return undefined;
}
