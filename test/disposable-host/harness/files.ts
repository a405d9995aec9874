import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Contents by absolute path. Text that begins with `#!` is made executable, and `null` hides a file of the host's. */
export type Files = Record<string, string | Uint8Array | null>;

export function layFiles(root: string, files: Files): void {
  for (const [path, content] of Object.entries(files)) {
    const target = join(root, path);
    mkdirSync(dirname(target), { recursive: true });
    rmSync(target, { force: true });
    if (content === null) {
      // The whiteout of overlayfs.
      execFileSync('mknod', [target, 'c', '0', '0']);
    } else {
      writeFileSync(target, content, { mode: typeof content === 'string' && content.startsWith('#!') ? 0o755 : 0o644 });
    }
  }
}
