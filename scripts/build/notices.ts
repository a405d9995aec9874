import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Notice {
  title: string;
  text: string;
}

export const NOTICES_FILE = 'THIRD-PARTY-NOTICES.txt';

export function packageNotice(folder: string): Notice {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Record<string, string | undefined>;
  const files = readdirSync(folder).filter((name) => /^(licen[cs]e|copying|notice)/i.test(name));
  const texts = files.map((name) => readFileSync(join(folder, name), 'utf8'));
  return {
    title: `${manifest['name']} ${manifest['version']} (${manifest['license'] ?? 'see below'})`,
    text: texts.join('\n') || 'The package ships no licence file; its manifest names the licence above.',
  };
}

export function formatNotices(notices: Notice[]): string {
  const rule = '='.repeat(80);
  const sections = notices.map(({ title, text }) => `${rule}\n${title}\n${rule}\n\n${text.trim()}\n`);
  return [
    'bootgate includes the following software. The source of each npm package is in the npm registry.\n',
    ...sections,
  ].join('\n');
}
