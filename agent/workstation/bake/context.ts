/** The folder that `gcloud builds submit` uploads. Its oem/ becomes /usr/share/oem. */
import { copyFile, cp, mkdir, readdir, stat, writeFile } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { parseDocument } from 'yaml';
import { readEmbedded } from '../../base/embedded.ts';
import { InvalidInput, messageOf } from '../../base/errors.ts';
import { readTextFile } from '../../base/input/files.ts';
import { quote } from '../../base/text.ts';
import { renderCloudBuild, type BuildTarget } from './cloud-build.ts';
import { createFolder, writeFiles } from './folder.ts';
import { INCLUDES } from './named-files.ts';
import { inspectRelease } from './release-archive.ts';
import { checkSealedFile, type SealedFacts } from './sealed-file.ts';

export interface ContextRequest extends BuildTarget {
  readonly sealedFile: string;
  readonly include: readonly string[];
  readonly release: string;
  readonly sha256: string;
  readonly out: string;
}

const HOME = 'oem/bootgate';

export async function writeContext(request: ContextRequest): Promise<SealedFacts> {
  // Read once, so that what is baked is what was checked. It is written back as UTF-8.
  const sealedText = await readTextFile(request.sealedFile);
  return createFolder(request.out, async (draft) => {
    const includes = join(draft, HOME, INCLUDES);
    await copyIncludes(request.include, includes);
    const copy = join(draft, HOME, 'sealed.yaml');
    await writeFile(copy, sealedText);
    const sealed = await checkSealedFile({ origin: request.sealedFile, copy, includes });
    const { architecture, unpackedBytes } = await inspectRelease(request.release, request.sha256);
    await copyFile(request.release, join(draft, 'release.tar.gz'));
    await writeFiles(draft, {
      'cloudbuild.yaml': renderCloudBuild(request, architecture, unpackedBytes + (await sizeOf(includes))),
      'release.sha256': `${request.sha256}  release.tar.gz\n`,
      ...scripts(sealed),
    });
    return sealed;
  });
}

function scripts({ closesSsh, mayAllowSsh }: SealedFacts): Record<string, string> {
  const embedded = (path: string): string => readEmbedded(`images/${path}`);
  return {
    'provision.sh': embedded('builder/provision.sh'),
    'after-seal.sh': embedded('builder/after-seal.sh'),
    'grub.sh': embedded('builder/grub.sh'),
    'kernel-arguments':
      embedded('kernel-arguments') + (mayAllowSsh ? '' : `\n${embedded('kernel-arguments-without-ssh')}`),
    'oem/user-data': renderSeed(closesSsh),
    'oem/meta-data': '',
    'oem/vendor-data': '',
    [`${HOME}/start.sh`]: embedded('oem/start.sh'),
  };
}

function renderSeed(closesSsh: boolean): string {
  const document = parseDocument(readEmbedded('images/oem/user-data.yaml'));
  const closeSsh = readEmbedded('cloud-init/close-port.sh') + readEmbedded('images/oem/close-ssh.sh');
  if (closesSsh) document.set('bootcmd', [['sh', '-c', closeSsh]]);
  return document.toString({ blockQuote: 'literal', lineWidth: 0, flowCollectionPadding: false });
}

/** Links are followed, since one could lead out of the sealed partition. */
async function copyIncludes(sources: readonly string[], folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (const source of sources) {
    const name = basename(resolve(source));
    if ((await readdir(folder)).includes(name)) {
      throw new InvalidInput(`Two of --include are called ${quote(name)}. Rename one, or include their folders.`);
    }
    await cp(source, join(folder, name), { recursive: true, dereference: true }).catch((error: unknown) => {
      throw new InvalidInput(`Cannot include ${quote(source)}: ${messageOf(error)}.`, { cause: error });
    });
  }
}

async function sizeOf(folder: string): Promise<number> {
  let size = 0;
  for (const path of await readdir(folder, { recursive: true })) size += (await stat(join(folder, path))).size;
  return size;
}
