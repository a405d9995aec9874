// Makes release/bootgate-VERSION-linux-ARCH.tar.gz and its checksum.
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { parseArgs } from 'node:util';
import { isArchitecture } from './build/platform.ts';
import { buildRelease } from './build/release.ts';
import { REPOSITORY } from './build/workspace.ts';

const { arch } = parseArgs({ options: { arch: { type: 'string', default: 'x64' } } }).values;
if (!isArchitecture(arch)) {
  console.error(`There is no release for "${arch}". Use --arch x64 or --arch arm64.`);
  process.exit(2);
}
if (!existsSync('/etc/debian_version')) {
  console.error(
    "A release takes its libraries from Debian's packages. Build it on Debian or Ubuntu, or in a container of one.",
  );
  process.exit(2);
}

const { path, sha256 } = await buildRelease({ arch, folder: join(REPOSITORY, 'release') });
console.log(`${sha256}  ${relative(REPOSITORY, path)}`);
