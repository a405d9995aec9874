/** What the values of a policy's rules amount to. Only the value that a contract names passes. */
import { isRecord, tryParseJson } from '../../../base/json.ts';
import { listSome, quote } from '../../../base/text.ts';
import type { Outcome } from '../check.ts';
import type { RegoProgram, RegoResults, RuleName } from './program.ts';

/** The policy's own words for why it refuses, which may be none. Undefined if it does not refuse. */
type Objections = readonly string[] | undefined;

const OBJECTIONS: Readonly<Record<RuleName, (values: RegoResults['values']) => Objections>> = {
  deny: ({ deny }) => unlessEmpty(deny),
  violation: ({ violation }) => unlessEmpty(violation),
  pass: ({ pass, violations }) =>
    pass === true
      ? undefined
      : membersOf(violations)
          .filter((each) => !(isRecord(each) && each['pass'] === true))
          .flatMap(wordsOf),
  violations: () => undefined,
  isCompliant: ({ isCompliant }) => {
    const responses = membersOf(isCompliant).filter(isRecord);
    const isMet = isCompliant === true || responses.some(({ result }) => result === true);
    return isMet ? undefined : responses.flatMap(({ error }) => (typeof error === 'string' && error ? error : []));
  },
};

export function toOutcome({ package: name, rules }: RegoProgram, { values, errors }: RegoResults): Outcome {
  const refusing = rules.flatMap((rule) => {
    const objections = OBJECTIONS[rule](values);
    return objections ? [{ rule, objections }] : [];
  });
  if (refusing.length > 0) {
    const words = refusing.flatMap(({ objections }) => objections).map((each) => quote(each));
    const silent = refusing.map(({ rule }) => `${rule} is ${values[rule] === true ? 'true' : 'not met'}`);
    return {
      verdict: 'denied',
      reason: 'rego-denied',
      message: `Package ${quote(name)} refuses it: ${listSome(words.length > 0 ? words.toSorted() : silent)}.`,
      remedy: "Meet the policy's rule, or have its owner change it.",
    };
  }
  if (errors.length > 0) {
    return {
      verdict: 'undecided',
      reason: 'rego-failed',
      message: `Package ${quote(name)} raised no objection, but a rule was cut short: ${listSome(errors)}.`,
      remedy: 'Have the policy test such a value before it calls that function.',
    };
  }
  const notices = membersOf(values.isCompliant)
    .filter(isRecord)
    .flatMap(({ warning }) => (typeof warning === 'string' && warning ? [warning] : []))
    .map((warning) => ({ event: 'policy.rego-warning', level: 'warn', message: `Rego: ${quote(warning)}` }) as const);
  return { verdict: 'admitted', reason: 'rego-passed', message: `Package ${quote(name)} allows it.`, notices };
}

function unlessEmpty(value: unknown): Objections {
  const members = membersOf(value);
  return members.length === 0 ? undefined : members.flatMap(wordsOf);
}

/** A set arrives as a list. `deny[m] if` makes a map instead, whose keys are the members, as JSON if they are no text. */
function membersOf(value: unknown): unknown[] {
  if (value === undefined || value === false) return [];
  if (Array.isArray(value)) return value;
  if (!isRecord(value) || 'result' in value) return [value];
  return Object.entries(value).map(([key, item]) => (item === true ? (tryParseJson(key) ?? key) : item));
}

function wordsOf(member: unknown): string[] {
  if (member === true) return [];
  if (typeof member === 'string') return [member];
  const { name, msg, message = msg } = isRecord(member) ? member : {};
  if (typeof message !== 'string') return [JSON.stringify(member)];
  return [typeof name === 'string' ? `${name}: ${message}` : message];
}
