/** The manual's pages, taken apart for the tests. */
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY } from '../../scripts/build/workspace.ts';

const FENCED = /^( *)```(\w*)\n(.*?)^\1```/gms;

export const PAGES = ['README.md', ...globSync('docs/*.md', { cwd: REPOSITORY }).sort()].map((path) => {
  const text = readFileSync(join(REPOSITORY, path), 'utf8');
  const blocks = [...text.matchAll(FENCED)].map(([, indent, language, code]) => ({
    language,
    code: code.replaceAll(new RegExp(`^${indent}`, 'gm'), ''),
  }));
  return { path, text, blocks, prose: text.replaceAll(FENCED, '') };
});

/** Puts a value of the right form wherever the manual leaves one to the reader. */
export function filledIn(text: string): string {
  const hex = '5e'.repeat(32);
  return text.replaceAll(/sha256:[0-9a-f]*(?:…|\.\.\.)/g, `sha256:${hex}`).replaceAll(/\bHEX\b/g, hex);
}
