// Makes release/bootgate-VERSION-linux-ARCH.tar.gz and its checksum.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { isArchitecture } from './build/platform.ts';
import { buildRelease } from './build/release.ts';

const { arch, output } = parseArgs({
  options: { arch: { type: 'string', default: 'x64' }, output: { type: 'string', default: 'release' } },
}).values;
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

const { path, sha256 } = await buildRelease({ arch, folder: resolve(output) });
console.log(`${sha256}  ${relative('.', path)}`);
