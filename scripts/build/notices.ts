import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatNotices, type Notice } from '../../agent/workstation/release/notices.ts';

export const NOTICES_FILE = 'THIRD-PARTY-NOTICES.txt';

function packageNotice(folder: string): Notice {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Record<string, string | undefined>;
  const files = readdirSync(folder)
    .filter((name) => /^(licen[cs]e|copying|notice)/i.test(name))
    .sort();
  const texts = files.map((name) => readFileSync(join(folder, name), 'utf8'));
  return {
    title: `${manifest['name']} ${manifest['version']} (${manifest['license'] ?? 'see below'})`,
    text: texts.join('\n') || 'The package ships no licence file; its manifest names the licence above.',
  };
}

export function packageNotices(folders: readonly string[]): string {
  const opening = 'bootgate includes the following software. The source of each npm package is in the npm registry.';
  return formatNotices(opening, folders.map(packageNotice));
}
