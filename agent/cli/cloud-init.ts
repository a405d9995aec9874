import { type Command, InvalidArgumentError } from 'commander';

const STORAGE_ENDPOINT = 'https://storage.googleapis.com';

export interface UserDataOptions {
  release: string;
  sha256: string;
  storageEndpoint?: string;
}

function parseWebUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') {
    throw new InvalidArgumentError('Expected an https:// URL, or gs://BUCKET/OBJECT for a release.');
  }
  if (url.protocol === 'http:' && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname)) {
    throw new InvalidArgumentError('Plain http:// is for loopback only; use https://.');
  }
  if (url.username || url.password) {
    throw new InvalidArgumentError('Every process on the VM can read user-data, so leave the password out.');
  }
  return url;
}

function parseRelease(text: string): string {
  if (!text.startsWith('gs://')) return parseWebUrl(text).href;
  if (!/^gs:\/\/[a-z0-9][a-z0-9._-]+\/.*[^/\r\n]$/.test(text)) {
    throw new InvalidArgumentError('Expected gs://BUCKET/OBJECT, naming the .tar.gz itself.');
  }
  return text;
}

function parseSha256(text: string): string {
  if (!/^[0-9a-f]{64}$/i.test(text)) {
    throw new InvalidArgumentError("Expected 64 hexadecimal digits: the first word of the release's .sha256 file.");
  }
  return text.toLowerCase();
}

function parseEndpoint(text: string): string {
  const url = parseWebUrl(text);
  if (url.search || url.hash) throw new InvalidArgumentError('Expected a root URL, without a query.');
  return url.href.replace(/\/+$/, '');
}

/** The three lines that the installer reads: checksum, URL and credentials. They are data to it, never shell text. */
function releaseFile({ release, sha256, storageEndpoint = STORAGE_ENDPOINT }: UserDataOptions): string {
  const [, bucket, object] = /^gs:\/\/([^/]+)\/(.+)$/.exec(release) ?? [];
  if (object === undefined) return `${sha256}\n${release}\nnone\n`;
  return `${sha256}\n${storageEndpoint}/storage/v1/b/${bucket}/o/${encodeURIComponent(object)}?alt=media\nvm-token\n`;
}

export async function renderUserData(options: UserDataOptions): Promise<string> {
  const { parseDocument } = await import('yaml');
  const { readEmbedded } = await import('../base/embedded.ts');

  const document = parseDocument(readEmbedded('cloud-init/user-data.yaml'));
  const files = [
    { path: '/etc/bootgate/release', permissions: '0600', content: releaseFile(options) },
    { path: '/etc/bootgate/install.sh', content: readEmbedded('cloud-init/install.sh') },
    {
      path: '/etc/systemd/system/bootgate-install.service',
      content: readEmbedded('cloud-init/bootgate-install.service'),
    },
  ];
  document.set('bootcmd', [['sh', '-c', readEmbedded('cloud-init/block-ssh.sh')]]);
  document.set('write_files', files);
  return document.toString({ blockQuote: 'literal', lineWidth: 0, flowCollectionPadding: false });
}

export function addCloudInitCommand(program: Command): void {
  program
    .command('cloud-init')
    .description('Print the user-data that installs and starts bootgate on a VM.')
    .requiredOption(
      '--release <url>',
      "the .tar.gz: gs://BUCKET/OBJECT (read with the VM's token) or https://",
      parseRelease,
    )
    .requiredOption('--sha256 <hex>', 'its checksum; anything else is refused', parseSha256)
    .option('--storage-endpoint <url>', `where gs:// is read from (default: ${STORAGE_ENDPOINT})`, parseEndpoint)
    .action(async (options: UserDataOptions) => {
      process.stdout.write(await renderUserData(options));
    });
}
