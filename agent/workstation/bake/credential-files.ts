/** Certificates, keys and tokens are read at each use, so loading a configuration does not show that they are there. */
import { posix } from 'node:path';
import { readTextFile } from '../../base/input/files.ts';
import { parseDocument } from '../../base/input/yaml.ts';
import { printable } from '../../base/text.ts';
import type { Config } from '../../config/schema.ts';
import type { Policy } from '../../trust/policy/model.ts';
import { readKubeconfig } from '../../trust/policy/readers/kubeconfig.ts';
import { stringsIn } from './named-files.ts';

export interface CredentialFile {
  readonly path: string;
  readonly isSecret: boolean;
}

/** By the shape of its key, so that one added to the model later is covered. */
const FILE_KEY = /(?:File|Path)$/;

export async function credentialFiles(
  policy: Policy,
  registries: Config['registries'] = {},
): Promise<CredentialFile[]> {
  const files: CredentialFile[] = [];
  for (const { text: path, at } of stringsIn([policy, registries])) {
    const key = String(at.at(-1));
    if (key === 'kubeconfig') files.push(...(await kubeconfigFiles(path)));
    else if (FILE_KEY.test(key) && path.startsWith('/')) files.push({ path, isSecret: key === 'keyFile' });
  }
  return files;
}

async function kubeconfigFiles(path: string): Promise<CredentialFile[]> {
  const { user } = readKubeconfig(parseDocument(await readTextFile(path), printable(path)));
  const named = (name: string | undefined, isSecret: boolean): CredentialFile[] =>
    name ? [{ path: posix.resolve(posix.dirname(path), name), isSecret }] : [];
  return [
    { path, isSecret: [user.token, user.password, user['client-key-data']].some(Boolean) },
    ...named(user['client-certificate'], false),
    ...named(user['client-key'], true),
    ...named(user.tokenFile, true),
  ];
}
