/** What people paste where an image's name belongs. The grammar alone would blame the wrong part, or none. */
import { INPUT } from '../limits.ts';
import { printable } from '../text.ts';
import { imageOnPage } from './web-pages.ts';

const FORM = 'REGISTRY/PATH@sha256:...';

export const BRACKETS =
  'the brackets that docker inspect prints around a list are not part of the name. ' +
  "Write one name without them, as --format '{{index .RepoDigests 0}}' prints it";

/** The first that matches says what is wrong. `$1` stands for a group of its pattern. */
const MISTAKES: readonly [RegExp, string][] = [
  [/^(?:\[\s*\]|.*<none>.*)$/s, 'docker prints this for a name or digest that is missing. Push the image to get one'],
  [/^\[.*\]$/s, BRACKETS],
  [/^["'`\u2018\u201c].*$|^\S*["'`\u2019\u201d],?$/s, 'the quotes are not part of the name. Remove them'],
  [/^.*(?:\$[{(A-Z_]|\{\{).*$/s, 'it holds a placeholder that nothing has filled in'],
  [
    /^@?(sha(?:256|384|512):[a-f0-9]{12,})$/,
    'it is a digest or an image id, and names no repository. Write REGISTRY/PATH@$1',
  ],
  [/^[a-f0-9]{12}$/, `it is a short image id, which names no repository. Write ${FORM}`],
  [
    /^(?:\S+: )?digest: +(sha256:[a-f0-9]{64})(?: size: \d+)?$/i,
    'it is a line that docker or gcloud prints, and names no repository. Write REGISTRY/PATH@$1',
  ],
  [/^(docker-pullable|docker|oci|containerd):\/\/.*$/, 'the prefix $1:// is not part of the name. Remove it'],
  [
    /^(?:\/\/artifactregistry\.googleapis\.com\/)?projects\/([^/]+)\/locations\/([^/]+)\/repositories\/([^/]+)\/(?:dockerImages\/([^/@]+)@|packages\/([^/]+)\/versions\/)(sha256:\w+)$/,
    "it is Artifact Registry's resource name. The image is $2-docker.pkg.dev/$1/$3/$4$5@$6",
  ],
  [/^(?:.*\s)?([^\s@]+@sha256:[a-f0-9]{64})[\s,;].*$/s, 'there is other text around the name. Write only $1'],
  [/^.*\s([^\s@]+@sha256:[a-f0-9]{64})$/s, 'there is other text before the name. Write only $1'],
  [
    /^([^\s@]+\/[^\s@]+?)(?:[:/]|\s+(?:\S+\s+)?)(sha256:[a-f0-9]{64})(?:\s.*)?$/s,
    'a digest is joined to the name by "@". Write $1@$2',
  ],
  [/^([^\s@]+)@([a-f0-9]{64})$/, 'its digest lacks "sha256:". Write $1@sha256:$2'],
  [
    /^([^\s@]+):sha256-([a-f0-9]{64})\.(?:sig|att|sbom)$/,
    "it is cosign's tag for what is attached to an image. The image is $1@sha256:$2",
  ],
  [/^[^\s@]+\s+\S.*$/s, 'it holds white space, as a command or a line of output does. Write the name alone'],
];

/** Completes "TEXT is not an image reference: ". Undefined when it is none of the known mistakes. */
export function findMistake(text: string): string | undefined {
  if (text.length > INPUT.referenceLength) return undefined;
  const shown = imageOnPage(text);
  if (shown !== undefined) return printable(`it is a web page, not a registry. The image is ${shown}`);
  const [pattern, why] = MISTAKES.find(([candidate]) => candidate.test(text)) ?? [];
  return pattern && why && printable(text.replace(pattern, why).replace(/%2F/gi, '/'));
}
