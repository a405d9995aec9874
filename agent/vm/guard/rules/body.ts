/**
 * Reads a request's JSON so that it cannot mean one thing here and another to dockerd. Go matches field names
 * in any case, some outside ASCII too, and merges or overwrites repeated ones. Whatever relies on that is refused.
 */
import { isRecord, tryParseJson } from '../../../base/json.ts';
import { quote } from '../../../base/text.ts';
import { GuardRefusal } from './refusal.ts';

export interface Field {
  /** As the client wrote it. */
  readonly name: string;
  readonly value: unknown;
}

/** The fields of a Go struct, by lower-case name. */
export type Fields = ReadonlyMap<string, Field>;

const STRINGS_AND_BRACES = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g;

export function readBody(body: Buffer): Fields {
  if (body.length === 0) {
    throw new GuardRefusal(
      'guard-unreadable',
      'dockerd showed the guard no body for this request. Send it as application/json, in less than 1 MiB.',
    );
  }
  const text = body.toString();
  const value = tryParseJson(text);
  if (!isRecord(value)) throw new GuardRefusal('guard-unreadable', 'The body is not one JSON object.');
  refuseRepeatedKeys(text);
  return fieldsOf(value);
}

/** Anything but an object has no fields: dockerd takes null as empty, and rejects the rest. */
export function fieldsOf(struct: unknown): Fields {
  const fields = new Map<string, Field>();
  for (const [name, value] of Object.entries(isRecord(struct) ? struct : {})) {
    if (/[^ -~]/.test(name)) throw new GuardRefusal('guard-unreadable', `The field name ${quote(name)} is not ASCII.`);
    if (fields.has(name.toLowerCase())) throw repeated(name);
    fields.set(name.toLowerCase(), { name, value });
  }
  return fields;
}

/** `json` is known to be valid, so a string before a colon is a key of the innermost open object. */
function refuseRepeatedKeys(json: string): void {
  const open: Set<string>[] = [];
  for (const [token, string = '', colon] of json.matchAll(STRINGS_AND_BRACES)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (colon !== undefined) {
      const key = String(JSON.parse(string));
      if (open.at(-1)?.has(key)) throw repeated(key);
      open.at(-1)?.add(key);
    }
  }
}

function repeated(name: string): GuardRefusal {
  return new GuardRefusal('guard-unreadable', `The body has the field ${quote(name)} more than once. Send it once.`);
}
