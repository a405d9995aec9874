/** The address of an image's web page, which people copy from the browser in place of its name. */

/** Each page, without its scheme and query, and the name of the image that it shows. */
const PAGES: readonly [RegExp, string][] = [
  [/^hub\.docker\.com\/layers\/([^/]+\/[^/]+)\/[^/]+\/images\/sha256-([a-f0-9]{64})$/, 'docker.io/$1@sha256:$2'],
  [/^(?:registry\.)?hub\.docker\.com\/(?:r\/)?_\/([^/]+)(?:\/.*)?$/, 'docker.io/library/$1'],
  [/^hub\.docker\.com\/(?:r|layers|repository\/docker)\/([^/]+\/[^/]+)(?:\/.*)?$/, 'docker.io/$1'],
  [/^registry\.hub\.docker\.com\/r\/([^/]+\/[^/]+)(?:\/.*)?$/, 'docker.io/$1'],
  [/^hub\.docker\.com\/([^/]+\/[^/]+)$/, 'docker.io/$1'],
  [/^quay\.io\/repository\/([^/]+\/[^/]+)\/manifest\/(sha256:\w+)$/, 'quay.io/$1@$2'],
  [/^quay\.io\/repository\/([^/]+\/.+)$/, 'quay.io/$1'],
  [/^github\.com\/(?:orgs|users)\/([^/]+)\/packages\/container\/(?:package\/)?([^/]+)(?:\/.*)?$/, 'ghcr.io/$1/$2'],
  [/^github\.com\/([^/]+)\/[^/]+\/pkgs\/container\/([^/]+)(?:\/.*)?$/, 'ghcr.io/$1/$2'],
  [/^gitlab\.com\/(.+?)(?:\/-)?\/container_registry(?:\/\d+)?$/, 'registry.gitlab.com/$1'],
  [/^gallery\.ecr\.aws\/([^/]+\/.+)$/, 'public.ecr.aws/$1'],
  [
    /^mcr\.microsoft\.com\/(?:\w\w-\w\w\/)?(?:product|artifact\/mar)\/(.+?)(?:\/about|\/tags)?$/,
    'mcr.microsoft.com/$1',
  ],
  [/^console\.cloud\.google\.com\/artifacts\/docker\/([^/]+)\/[^/]+\/((?:\w+\.)?gcr\.io)\/(.+)$/, '$2/$1/$3'],
  [/^console\.cloud\.google\.com\/artifacts\/docker\/([^/]+)\/([^/]+)\/([^/]+\/.+)$/, '$2-docker.pkg.dev/$1/$3'],
  [/^console\.cloud\.google\.com\/gcr\/images\/([^/]+)\/global\/(.+?)(?:\/details)?$/i, 'gcr.io/$1/$2'],
  [/^console\.cloud\.google\.com\/gcr\/images\/([^/]+)\/(us|eu|asia)\/(.+?)(?:\/details)?$/i, '$2.gcr.io/$1/$3'],
];

/** Undefined for anything but a page that is known here. */
export function imageOnPage(address: string): string | undefined {
  const page = address.replace(/^(?:https?:\/\/)?(?:www\.)?/, '').replace(/\/?(?:[?#;].*)?$/, '');
  const [pattern, template] = PAGES.find(([candidate]) => candidate.test(page)) ?? [];
  if (pattern === undefined || template === undefined) return undefined;
  const name = page
    .replace(pattern, template)
    .replace(/%2F/gi, '/')
    .replace(/\/(?=sha256:)/, '@');
  // A page may show an owner's name with capitals, which only a tag can have.
  return name.replace(/^[^:@]+/, (repository) => repository.toLowerCase());
}
