/** Bind mounts. What lies beside the Compose file is not on the VM, so it is copied in, or given a place there. */
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { isUtf8 } from 'node:buffer';
import { posix, relative, resolve } from 'node:path';
import { MIGRATION } from '../../../../base/limits.ts';
import { quote } from '../../../../base/text.ts';
import { kindAt } from '../read/dot-env.ts';
import type { Mount } from './mount.ts';
import { holdsSecret, IN_PLAIN_TEXT, isSecretFile } from './secrecy.ts';
import { toSecret } from './secret-manager.ts';
import type { Service } from './service.ts';

/** Under /var, which COS keeps across reboots. */
const FOLDER = '/var/lib/compose';
const ON_COS = /^\/(?:$|(?:var|home|mnt|tmp|run|dev|proc|sys|usr|lib|lib64|bin|sbin|boot)(?:\/|$)|etc\/localtime$)/;
const DATA_FILE = /\.(?:log|db|sqlite3?)$/;

export function convertBind(service: Service, key: string, written: string, readOnly: boolean): Mount {
  const source = fromProject(service, key, written);
  if (source.startsWith('/')) {
    noteHostPath(service, key, posix.normalize(source));
    return { volume: { hostPath: source, readOnly } };
  }
  const file = readLocal(service, source);
  if (file && isSecretFile(source, file.content))
    return { file: toSecret(service, key, posix.normalize(source), source) };
  // An empty file, a log or a database is there to be written to.
  const isData = !readOnly && (file?.content === '' || DATA_FILE.test(source));
  if (file && !isData && service.whole.copiedBytes + file.content.length <= MIGRATION.copiedBytes) {
    service.whole.copiedBytes += file.content.length;
    service.note(
      key,
      `${quote(source)} is copied into files${readOnly ? '' : ', where the container can only read it'}.`,
    );
    if (holdsSecret(file.content)) service.warn([key, source], IN_PLAIN_TEXT);
    return { file: { content: file.content, ...(file.isProgram && { mode: '0555' }) } };
  }
  const parts = posix.normalize(source.replaceAll('\\', '/').replace(':', '')).split('/');
  const inside = parts.map((part) => part.replace(/^\.\.$/, '_parent').replace(/^~/, '_home'));
  const hostPath = posix.join(FOLDER, ...inside).replace(/\/$/, '');
  service.warn(
    key,
    `${quote(source)} is now ${quote(hostPath)} on the VM. Copy it there, or it starts as an empty folder.`,
  );
  return { volume: { hostPath, readOnly } };
}

/** `$PWD/data` and `$HOME/data` mean `./data` and `~/data`, not those folders of this machine. */
function fromProject(service: Service, key: string, source: string): string {
  const { uses } = service.whole.project.variables;
  for (const [name, short] of Object.entries({ PWD: '.', HOME: '~' })) {
    const folder = service.whole.project.variables.peek(name);
    const isUsed = uses.some((use) => use.name === name && use.place === service.placeOf(key));
    if (folder && isUsed && `${source}/`.startsWith(`${folder}/`)) return short + source.slice(folder.length);
  }
  return source;
}

function noteHostPath(service: Service, key: string, path: string): void {
  if (/^\/(?:var\/)?run\/docker\.sock$/.test(path)) {
    service.warn(key, "with Docker's socket, it is root on the VM, and can start containers that nothing has checked.");
  } else if (!ON_COS.test(path)) {
    service.note(
      key,
      `${quote(path)} has to be on the VM. COS keeps what is written only under /var, /home and on disks.`,
    );
  }
}

/** Only small text, and only from the project's own folder, whatever a link there points to. */
function readLocal(service: Service, source: string): { content: string; isProgram: boolean } | undefined {
  const { folder } = service.whole.project;
  const path = resolve(folder, source);
  if (kindAt(path) !== 'file' || /^\.\.(?:[/\\]|$)/.test(relative(realpathSync(folder), realpathSync(path))))
    return undefined;
  const { size, mode } = statSync(path);
  try {
    const bytes = size > MIGRATION.copiedFileBytes ? undefined : readFileSync(path);
    if (bytes === undefined || !isUtf8(bytes) || bytes.includes(0)) return undefined;
    return { content: bytes.toString(), isProgram: (mode & 0o100) !== 0 };
  } catch {
    // One that only the container's user may read is listed as a file to copy.
    return undefined;
  }
}
