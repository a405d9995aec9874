import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { REPOSITORY } from '../../scripts/build/workspace.ts';
import { PAGES } from './pages.ts';

/** As GitHub names them. */
const anchorsOf = (prose) =>
  [...prose.matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
const linksOf = (prose) => [...prose.matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, target]) => target);

it.each(PAGES)('$path links only to files and headings that exist', ({ path, prose }) => {
  const broken = linksOf(prose).filter((link) => {
    const [file, anchor] = link.split('#');
    const target = file === '' ? path : join(dirname(path), file);
    if (anchor === undefined) return !existsSync(join(REPOSITORY, target));
    return !anchorsOf(PAGES.find((page) => page.path === target)?.prose ?? '').includes(anchor);
  });
  expect(broken).toEqual([]);
});

it("has every page in the README's tables", () => {
  const [readme, ...pages] = PAGES;
  const listed = linksOf(readme.prose.slice(readme.prose.indexOf('## The manual')));
  expect(pages.map(({ path }) => path).filter((path) => !listed.includes(path))).toEqual([]);
});
