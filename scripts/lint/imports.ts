/** Holds every import of the agent to layers.ts. The linter's own rules miss circles through `import()` and types. */
import { posix } from 'node:path';
import { parseSync, Visitor } from 'oxc-parser';
import { IMPURE, LAYERS, PROOFS, PURE_FOLDERS, SEPARATE } from './layers.ts';

interface Import {
  /** A path under agent/, or a package. */
  readonly target: string;
  readonly isOwn: boolean;
  readonly isTypeOnly: boolean;
}

/** `sources` holds each file's text, by its path under agent/. Returns one sentence for each fault. */
export function checkImports(sources: ReadonlyMap<string, string>): string[] {
  const graph = new Map([...sources].map(([file, text]) => [file, importsOf(file, text)]));
  const faults = [...graph].flatMap(([file, imports]) => {
    if (rankOf(file) < 0) return [`${file} is in no layer. Move it, or add its folder to scripts/lint/layers.ts.`];
    return imports.flatMap((each) => {
      const rule = brokenRule(file, each);
      return rule === undefined ? [] : [`${file} imports ${each.target}: ${rule}.`];
    });
  });
  return [...faults, ...findCircles(graph).map((circle) => `A circle of imports: ${circle.join(' -> ')}.`)];
}

function importsOf(file: string, text: string): Import[] {
  const imports: Import[] = [];
  const add = (specifier: unknown, isTypeOnly: boolean): void => {
    if (typeof specifier !== 'string') return;
    const isOwn = specifier.startsWith('.');
    imports.push({ target: isOwn ? posix.join(posix.dirname(file), specifier) : specifier, isOwn, isTypeOnly });
  };
  new Visitor({
    ImportDeclaration: ({ source, importKind }) => add(source.value, importKind === 'type'),
    ExportNamedDeclaration: ({ source, exportKind }) => add(source?.value, exportKind === 'type'),
    ExportAllDeclaration: ({ source, exportKind }) => add(source.value, exportKind === 'type'),
    ImportExpression: ({ source }) => add(source.type === 'Literal' && source.value, false),
    TSImportType: ({ source }) => add(source.value, true),
  }).visit(parseSync(file, text).program);
  return imports;
}

function isWithin(file: string, path: string): boolean {
  return `${file}/`.startsWith(`${path}/`);
}

/** The innermost layer that holds the file, counted from the top. */
function rankOf(file: string): number {
  return LAYERS.findLastIndex(({ path }) => isWithin(file, path));
}

function brokenRule(file: string, { target, isOwn, isTypeOnly }: Import): string | undefined {
  const isPure = PURE_FOLDERS.some((folder) => isWithin(file, folder));
  if (isPure && !isTypeOnly && IMPURE.some((pattern) => pattern.test(target)))
    return 'this layer touches no network, disk or clock';
  if (!isOwn || rankOf(target) < 0) return undefined;
  if (rankOf(target) < rankOf(file)) return 'a layer imports only from those below it';
  if (SEPARATE.every((side) => isWithin(file, side) || isWithin(target, side)))
    return `${SEPARATE.join(' and ')} do not import each other`;
  if (PROOFS.includes(target) && !isTypeOnly && rankOf(target) !== rankOf(file))
    return 'only its own layer may construct that proof';
  return undefined;
}

function findCircles(graph: ReadonlyMap<string, readonly Import[]>): string[][] {
  const circles: string[][] = [];
  const done = new Set<string>();
  const visit = (file: string, trail: readonly string[]): void => {
    if (trail.includes(file)) circles.push([...trail.slice(trail.indexOf(file)), file]);
    if (trail.includes(file) || done.has(file)) return;
    for (const { target } of graph.get(file) ?? []) visit(target, [...trail, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  return circles;
}
