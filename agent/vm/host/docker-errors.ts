/** What dockerd's errors mean. It gives only words, and they differ between its versions and its two image stores. */
import { Failure, messageOf } from '../../base/errors.ts';
import { isGoogleRegistry, type PinnedImage } from '../../base/image-names/reference.ts';
import { isRecord } from '../../base/json.ts';
import { HOST } from '../../base/limits.ts';
import type { FailureReason } from '../../base/reasons.ts';
import { quote } from '../../base/text.ts';

const IMAGE_FOLDERS = ['/var/lib/docker', '/var/lib/containerd'];
const WRONG_PLATFORM = /no matching manifest|no match for platform|does not provide (?:the specified|any) platform/i;
const NO_ACCESS =
  /denied|forbidden|unauthori[sz]ed|not authori[sz]ed|authentication|no basic auth|token has expired|(?<![\w:.])40[13]\b/i;
/** A refusal by the VM itself. */
const REFUSED_HERE = /denied by plugin|\b(?:open|mkdir|write|rename) \S*: permission denied/;

export function statusOf(error: unknown): number | undefined {
  return isRecord(error) && typeof error['statusCode'] === 'number' ? error['statusCode'] : undefined;
}

/** Without what dockerode puts in front. */
export function wordsOf(error: unknown): string {
  return (
    messageOf(error)
      .replace(/^\(HTTP code \d+\) [^-]*- /, '')
      // A registry may redirect to a signed URL.
      .replace(/(https?:\/\/[^\s"?]+)\?[^\s"]*/g, '$1')
      .trim()
  );
}

/** `remedy` is for a cause that is not known here. */
export function toDockerFailure(action: string, error: unknown, reason: FailureReason, remedy?: string): Failure {
  if (error instanceof Failure) return error;
  const words = wordsOf(error);
  const said = quote(withoutMiddle(words), HOST.logDetailLength);
  if (/no space left on device/i.test(words)) {
    const named = IMAGE_FOLDERS.filter((folder) => words.includes(folder));
    const folders = (named.length > 0 ? named : IMAGE_FOLDERS).join(' or ');
    return new Failure('disk-full', `Docker could not ${action}, because the disk is full: ${said}.`, {
      remedy: `Free space under ${folders}, or enlarge the boot disk: gcloud compute disks resize`,
    });
  }
  // A reply that is cut short has a code but no system call.
  if (isRecord(error) && ('syscall' in error || error['code'] === 'ECONNRESET')) {
    return new Failure('docker-unavailable', `Docker could not ${action}, because dockerd is not reachable: ${said}.`, {
      remedy: 'See: systemctl status docker',
    });
  }
  return new Failure(reason, `Docker could not ${action}: ${said}.`, {
    cause: error,
    remedy: WRONG_PLATFORM.test(words) ? "Build the image for this VM's architecture." : remedy,
  });
}

/** `hasLogin`: `registries` gives one, which comes before the Google token. */
export function toPullFailure(error: unknown, image: PinnedImage, hasLogin: boolean): Failure {
  return toDockerFailure('pull the image', error, 'pull-failed', pullRemedy(error, image, hasLogin));
}

function pullRemedy(error: unknown, { registry, path }: PinnedImage, hasLogin: boolean): string | undefined {
  if (REFUSED_HERE.test(wordsOf(error))) return undefined;
  // Names and URLs may hold any word.
  const words = wordsOf(error).replace(/\S*\/\S*/g, (name) =>
    name.includes(path) || name.includes('://') ? '' : name,
  );
  if (/toomanyrequests|too many requests|rate limit/i.test(words))
    return `The pull is tried again. ${registry} limits pulls: log in to it, or use a mirror.`;
  if (/x509: .*unknown authority/.test(words))
    return `If a private authority issued the certificate of ${registry}, set caFile for it in registries.`;
  if (/x509:/.test(words)) return `Check the certificate of ${registry}: its dates, and that it lists this host.`;
  // From Docker 28 the words may be the registry's alone, and only the status tells.
  if (NO_ACCESS.test(words) || [401, 403].includes(statusOf(error) ?? 0)) return accessRemedy(registry, hasLogin);
  if (/manifest unknown|not found/i.test(words)) return 'Push the image, or correct its name.';
  if (/dial tcp|timeout|connection re|EOF|no more progress|(?<![\w:.])50[0234]\b/i.test(words))
    return 'The pull is tried again. If it keeps failing, check that the VM can reach the registry.';
  return undefined;
}

function accessRemedy(registry: string, hasLogin: boolean): string {
  if (hasLogin) return `Check that the login for ${registry} in registries is current, and may pull this image.`;
  return isGoogleRegistry(registry)
    ? 'Grant the service account roles/artifactregistry.reader.'
    : `If the image is private, set registries for ${registry}. Else correct its name.`;
}

/** containerd names the image twice before it comes to the cause. */
function withoutMiddle(text: string): string {
  const kept = Math.floor((HOST.logDetailLength - '...'.length) / 2);
  return text.length > HOST.logDetailLength ? `${text.slice(0, kept)}...${text.slice(-kept)}` : text;
}
