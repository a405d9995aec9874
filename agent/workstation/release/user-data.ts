/** The cloud-config that installs a release on a VM. */
export const STORAGE_ENDPOINT = 'https://storage.googleapis.com';

export interface UserDataOptions {
  release: string;
  sha256: string;
  storageEndpoint?: string;
}

/** The three lines that the installer reads: checksum, URL and credentials. They are data to it, never shell text. */
function releaseFile({ release, sha256, storageEndpoint = STORAGE_ENDPOINT }: UserDataOptions): string {
  const [, bucket, object] = /^gs:\/\/([^/]+)\/(.+)$/.exec(release) ?? [];
  if (object === undefined) return `${sha256}\n${release}\nnone\n`;
  return `${sha256}\n${storageEndpoint}/storage/v1/b/${bucket}/o/${encodeURIComponent(object)}?alt=media\nvm-token\n`;
}

export async function renderUserData(options: UserDataOptions): Promise<string> {
  const { parseDocument } = await import('yaml');
  const { readEmbedded } = await import('../../base/embedded.ts');

  const document = parseDocument(readEmbedded('cloud-init/user-data.yaml'));
  const files = [
    { path: '/etc/bootgate/release', permissions: '0600', content: releaseFile(options) },
    { path: '/etc/bootgate/install.sh', content: readEmbedded('cloud-init/install.sh') },
    {
      path: '/etc/systemd/system/bootgate-install.service',
      content: readEmbedded('cloud-init/bootgate-install.service'),
    },
  ];
  const blockSsh = readEmbedded('cloud-init/close-port.sh') + readEmbedded('cloud-init/block-ssh.sh');
  document.set('bootcmd', [['sh', '-c', blockSsh]]);
  document.set('write_files', files);
  return document.toString({ blockQuote: 'literal', lineWidth: 0, flowCollectionPadding: false });
}
