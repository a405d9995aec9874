/** YAML 1.2 and JSON, with the line of each value kept for error messages. */
import {
  Document,
  isCollection,
  isMap,
  isNode,
  isScalar,
  LineCounter,
  parseAllDocuments,
  visit,
  type Tags,
} from 'yaml';
import { InvalidInput, messageOf } from '../errors.ts';
import { INPUT } from '../limits.ts';
import { printable } from '../text.ts';

export type Path = readonly PropertyKey[];

/** A value and where its parts came from. */
export interface Located {
  readonly value: unknown;
  /** Such as "config.yaml, line 3". */
  readonly locate: (path: Path) => string;
}

/** What comes along from web pages and other formats, and that the parser's own words would not point to. */
const PASTED: readonly [RegExp, string][] = [
  [/^```/, 'remove the Markdown fence'],
  [/^\s*\/[/*]/, 'a comment starts with #'],
  [/^[ -]*\u00a0|:\u00a0/, 'replace its no-break space with a plain one'],
];

/** Another parser's way from a document to its value. It may meet repeated keys. `at` names an offset's line. */
export interface Dialect {
  (document: Document, at: (offset: number) => string): unknown;
  /** The tags that it knows beside YAML's own. */
  readonly tags?: Tags;
  /** How often it lets an anchor be used. */
  readonly aliases?: number;
}

/** Every document of a stream but the empty ones. */
export function parseDocuments(text: string, origin: string, dialect?: Dialect): Located[] {
  const lines = new LineCounter();
  const source = text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n');
  const at = (offset: number): string => {
    const { line } = lines.linePos(offset);
    const content = source.slice(lines.lineStarts[line - 1], lines.lineStarts[line]);
    const hint = PASTED.find(([sign]) => sign.test(content))?.[1];
    return `${origin}, line ${line}${hint === undefined ? '' : ` (${hint})`}`;
  };
  const documents = parseAllDocuments(source, {
    lineCounter: lines,
    prettyErrors: false,
    schema: 'core',
    customTags: dialect?.tags,
    logLevel: 'error',
    uniqueKeys: dialect === undefined,
  });
  return documents
    .map((document): Located => {
      // A warning, such as for an unknown tag, means that a value would be misread.
      const [problem] = [...document.errors, ...document.warnings];
      if (problem)
        throw new InvalidInput(`${at(problem.pos[0])}: ${printable(problem.message)}. Correct the YAML or JSON.`);
      refuseTemplates(document, at);
      return {
        value: toValue(document, origin, dialect && (() => dialect(document, at)), dialect?.aliases),
        locate: (path) => {
          const offset = offsetOf(document, path);
          return offset === undefined ? origin : at(offset);
        },
      };
    })
    .filter(({ value }) => value !== null);
}

/** The only document of a text. An empty text is an empty map. */
export function parseDocument(text: string, origin: string, dialect?: Dialect): Located {
  const [document, second] = parseDocuments(text, origin, dialect);
  if (second) throw new InvalidInput(`${second.locate([])}: a second document starts here. Remove the "---" above it.`);
  return document ?? { value: {}, locate: () => origin };
}

/** To YAML, `{{ name }}` is a map with a map for its key, which it would turn into text. */
function refuseTemplates(document: Document, at: (offset: number) => string): void {
  visit(document, {
    Pair: (_key, { key }, ancestors) => {
      if (ancestors.length > INPUT.nestingDepth) return visit.SKIP;
      if (!isCollection(key)) return undefined;
      const place = at(key.range?.[0] ?? 0);
      throw new InvalidInput(`${place}: a map or a list stands for a key. Fill in any {{ placeholder }}, or quote it.`);
    },
  });
}

function toValue(document: Document, origin: string, reread?: () => unknown, aliases?: number): unknown {
  try {
    visit(document, (_key, node, ancestors) => {
      if (ancestors.length > INPUT.nestingDepth) throw new Error('it nests too deeply');
      if (isScalar(node) && node.value === '__proto__') throw new Error('"__proto__" is not allowed');
      // 0755, 1.10 and True would change on their way back to text, so they stay as they were written.
      const isConverted = isScalar(node) && ['number', 'boolean'].includes(typeof node.value);
      if (isConverted && node.source !== undefined && String(node.value) !== node.source) node.value = node.source;
    });
    const value: unknown = document.toJS({ maxAliasCount: aliases ?? INPUT.yamlAliases });
    // An alias inside its own anchor makes a loop, which this refuses.
    const json = JSON.stringify(value);
    return reread ? reread() : JSON.parse(json);
  } catch (error) {
    throw new InvalidInput(`${origin} cannot be read: ${printable(messageOf(error).split('\n')[0] ?? '')}.`);
  }
}

/** Where the deepest existing part of `path` starts. */
function offsetOf(document: Document, path: Path): number | undefined {
  let node: unknown = document.contents;
  let offset = isNode(node) ? node.range?.[0] : undefined;
  for (const step of path) {
    if (!isCollection(node)) break;
    const pair = isMap(node) ? node.items.findLast(({ key }) => String(key) === step) : undefined;
    node = pair ? pair.value : node.get(step, true);
    const start = pair?.key ?? node;
    if (isNode(start)) offset = start.range?.[0] ?? offset;
  }
  return offset;
}

/** Quotes what YAML 1.1 would misread, such as `on` and `12:30`, so that any tool gets the same values. */
export function toYaml(value: unknown): string {
  return printDocument(new Document(value, { compat: 'yaml-1.1', aliasDuplicateObjects: false }));
}

/** The library would change a line of mere blanks, in a block that has no other lines and in quotes that it folds. */
export function printDocument(document: Document): string {
  visit(document, {
    Scalar: (_key, node) => {
      if (typeof node.value === 'string' && /^\s+$/.test(node.value)) node.type = 'QUOTE_DOUBLE';
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false, doubleQuotedMinMultiLineLength: Infinity });
}
