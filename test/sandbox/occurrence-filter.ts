import { ApiError } from './http.ts';

export interface Filterable {
  resourceUri?: string;
  noteName?: string;
  kind?: string;
}

type Predicate = (occurrence: Filterable) => boolean;

const FIELDS = new Map<string, (occurrence: Filterable) => string | undefined>([
  ['resourceUrl', (occurrence) => occurrence.resourceUri],
  ['resource_url', (occurrence) => occurrence.resourceUri],
  ['kind', (occurrence) => occurrence.kind],
  ['noteProjectId', (occurrence) => occurrence.noteName?.split('/')[1]],
  ['noteId', (occurrence) => occurrence.noteName?.split('/')[3]],
]);

/**
 * Accepts only the forms that gcloud and Kritis are known to send, so that code which relies on
 * anything else fails here. OR binds tighter than AND, as in AIP-160.
 */
export function parseFilter(filter: string): Predicate {
  let rest = filter.trim();
  if (rest === '') return () => true;

  function invalid(): never {
    throw new ApiError(400, `Invalid filter: ${filter}`);
  }

  function take(pattern: RegExp): string[] | undefined {
    const match = pattern.exec(rest);
    if (match) rest = rest.slice(match[0].length).trimStart();
    return match?.slice(1);
  }

  function term(): Predicate {
    if (take(/^\(/)) {
      const inner = conjunction();
      return take(/^\)/) ? inner : invalid();
    }
    const call = take(/^has_(prefix|suffix)\(\s*resource(?:Url|_url)\s*,\s*"([^"\\]*)"\s*\)/);
    if (call) {
      const [end, text = ''] = call;
      return ({ resourceUri = '' }) => (end === 'prefix' ? resourceUri.startsWith(text) : resourceUri.endsWith(text));
    }
    const [name = '', value] = take(/^(\w+)\s*=\s*"([^"\\]*)"/) ?? invalid();
    const field = FIELDS.get(name) ?? invalid();
    return (occurrence) => field(occurrence) === value;
  }

  function disjunction(): Predicate {
    const terms = [term()];
    while (take(/^OR\b/)) terms.push(term());
    return (occurrence) => terms.some((matches) => matches(occurrence));
  }

  function conjunction(): Predicate {
    const terms = [disjunction()];
    while (take(/^AND\b/)) terms.push(disjunction());
    return (occurrence) => terms.every((matches) => matches(occurrence));
  }

  const predicate = conjunction();
  return rest === '' ? predicate : invalid();
}
