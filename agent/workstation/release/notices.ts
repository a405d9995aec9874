export interface Notice {
  readonly title: string;
  readonly text: string;
}

export function formatNotices(opening: string, notices: readonly Notice[]): string {
  const rule = '='.repeat(80);
  const sections = notices.map(({ title, text }) => `${rule}\n${title}\n${rule}\n\n${text.trim()}\n`);
  return [`${opening}\n`, ...sections].join('\n');
}
