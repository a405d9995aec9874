import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { REPOSITORY } from '../../../scripts/build/workspace.ts';
import { checkImports } from '../../../scripts/lint/imports.ts';
import { LAYERS } from '../../../scripts/lint/layers.ts';

const check = (files) => checkImports(new Map(Object.entries(files)));

const FORMS = [
  (path) => `import { a } from '${path}';`,
  (path) => `import type { A } from '${path}';`,
  (path) => `export { a } from '${path}';`,
  (path) => `export * from '${path}';`,
  (path) => `const load = () => import('${path}');`,
  (path) => `type A = typeof import('${path}');`,
];

it.each(FORMS.map((form) => [form('…'), form] as const))('%s runs one way, and in no circle', (_name, form) => {
  expect(check({ 'cli/a.ts': form('../base/b.ts') })).toEqual([]);
  expect(check({ 'base/b.ts': form('../cli/a.ts') })).toEqual([expect.stringContaining('only from those below')]);
  expect(check({ 'base/a.ts': form('./b.ts'), 'base/b.ts': form('./a.ts') })).toEqual([
    'A circle of imports: base/a.ts -> base/b.ts -> base/a.ts.',
  ]);
});

it.each([
  ['workstation/bake/a.ts', '../../vm/gate/b.ts', 'do not import each other'],
  ['vm/guard/rules/a.ts', '../serve.ts', 'only from those below'],
  ['trust/policy/a.ts', 'node:fs/promises', 'no network, disk or clock'],
  ['trust/signature/a.ts', '../../clients/http.ts', 'no network, disk or clock'],
  ['vm/gate/a.ts', '../../base/system-clock.ts', 'no network, disk or clock'],
  ['vm/host/a.ts', '../../trust/policy/admission.ts', 'construct that proof'],
  ['trust/policy/a.ts', '../signature/claim.ts', 'construct that proof'],
  ['elsewhere/a.ts', 'zod', 'in no layer'],
])('%s may not import %s', (file, target, fault) => {
  expect(check({ [file]: `import { b } from '${target}';` })).toEqual([expect.stringContaining(fault)]);
});

it('docs/architecture.md lists the layers in their order, and names only files that exist', () => {
  const page = readFileSync(join(REPOSITORY, 'docs/architecture.md'), 'utf8');
  const section = (title) => page.split('\n## ').find((text) => text.startsWith(title))!;
  const listed = [...section('Layers').matchAll(/^\| `([^`]+?)\/?`/gm)].map(([, path]) => path);
  expect(listed).toEqual(LAYERS.map(({ path }) => path));

  const links = [...page.matchAll(/\]\(\.\.\/([^)]+)\)/g)].map(([, path]) => path);
  expect(links.length).toBeGreaterThan(10);
  for (const path of links) expect(readFileSync(join(REPOSITORY, path), 'utf8')).not.toBe('');
});
