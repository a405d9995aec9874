import { execFileSync } from 'node:child_process';
import { closeSync, openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { partitionOffset } from './stock-disk.ts';

const BLOCK = 4096;

/** A disk whose second partition is ext4 and holds `note`. Its first one is blank. */
export function partitionedDisk(file: string, note: string): string {
  const script = `truncate --size 64M "$1"
    printf 'label: gpt\\nstart=1MiB, size=8MiB\\nstart=9MiB, size=32MiB\\n' | sfdisk --quiet "$1"
    mkdir "$1.files" && printf %s "$2" >"$1.files/note"
    mkfs.ext4 -qF -E offset=$((9 << 20)) -d "$1.files" "$1" 32M`;
  execFileSync('sh', ['-ec', script, 'sh', file, note], { stdio: 'pipe' });
  return file;
}

/** The disk that cloud-init's NoCloud data source looks for. */
export function cidataDisk(file: string, files: Record<string, string>): string {
  execFileSync('mkfs.vfat', ['-n', 'CIDATA', '-C', file, '1024'], { stdio: 'pipe' });
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(`${file}.${name}`, text);
    execFileSync('mcopy', ['-i', file, `${file}.${name}`, `::${name}`]);
  }
  return file;
}

/** Changes the case of the first letter in a file of the OEM partition, and returns the number of that block. */
export function changeOemByte(disk: string, path: string): number {
  const start = partitionOffset(disk, 8);
  const query = ['-R', `bmap ${path} 0`, `${disk}?offset=${start}`];
  const block = Number(execFileSync('debugfs', query, { encoding: 'utf8', stdio: 'pipe' }));
  if (!(block > 0)) throw new Error(`The OEM partition has no ${path}.`);

  const content = Buffer.alloc(BLOCK);
  const descriptor = openSync(disk, 'r+');
  readSync(descriptor, content, 0, BLOCK, start + block * BLOCK);
  const index = content.toString('latin1').search(/[a-z]/i);
  writeSync(descriptor, Buffer.of(content[index]! ^ 0x20), 0, 1, start + block * BLOCK + index);
  closeSync(descriptor);
  return block;
}
