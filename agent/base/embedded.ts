import { readFileSync } from 'node:fs';

/** The build embeds every file under these folders of the repository. */
export const EMBEDDED_FOLDERS: readonly string[] = ['cloud-init', 'images', 'systemd'];

/** Defined by the bundler, and absent when the agent runs from source. */
declare const EMBEDDED_FILES: Record<string, string> | undefined;

/** The text of a file that ships inside the agent, by its path in the repository, such as `cloud-init/install.sh`. */
export function readEmbedded(path: string): string {
  if (!EMBEDDED_FOLDERS.some((folder) => path.startsWith(`${folder}/`))) {
    throw new Error(`${path} is outside the embedded folders (${EMBEDDED_FOLDERS.join(', ')})`);
  }
  if (typeof EMBEDDED_FILES === 'undefined') {
    return readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
  }
  const text = EMBEDDED_FILES[path];
  if (text === undefined) throw new Error(`${path} is not embedded in this build`);
  return text;
}
