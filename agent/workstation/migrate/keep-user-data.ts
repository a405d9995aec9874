/** One user-data from a VM's own and bootgate's. As parts of a MIME message, neither has to be rewritten. */
import { createHash } from 'node:crypto';
import { InvalidInput } from '../../base/errors.ts';

/** Without it, cloud-init would have the later part's runcmd, bootcmd and write_files replace the earlier one's. */
const MERGE = 'Merge-Type: list(append)+dict(no_replace,recurse_list)+str()';
/** How each format that cloud-init takes begins. It ignores any other text. */
const FORMAT = /^\s*(?:#!|#cloud-(?:config|boothook)|#include|#part-handler|## template: *jinja)/i;
const MESSAGE = /^(?:Content-Type|MIME-Version):/i;
const COMBINED = /^Content-Type: multipart\/mixed; boundary="(bootgate-\w+)"\r?\n/;

export function installsBootgate(userData: string): boolean {
  return COMBINED.test(userData) || userData.includes('bootgate-install.service');
}

/** `existing` may be an earlier result, whose release is then replaced. Throws InvalidInput. */
export function keepUserData(existing: string, origin: string, own: string): string {
  if (existing.trim() === '') return own;
  const parts = [keptPart(existing, origin), toPart(own, `Content-Type: text/cloud-config; charset="utf-8"\n${MERGE}`)];
  const boundary = `bootgate-${createHash('sha256').update(parts.join('')).digest('hex').slice(0, 32)}`;
  const body = parts.map((part) => `\n--${boundary}\n${part}`).join('');
  return `Content-Type: multipart/mixed; boundary="${boundary}"\nMIME-Version: 1.0\n${body}\n--${boundary}--\n`;
}

function keptPart(existing: string, origin: string): string {
  const boundary = COMBINED.exec(existing)?.[1];
  const [, kept, ...rest] = boundary ? existing.split(new RegExp(`\\r?\\n--${boundary}\\r?\\n`)) : [];
  if (kept !== undefined && rest.length === 1) return kept;
  if (installsBootgate(existing)) {
    throw new InvalidInput(`${origin} installs bootgate already. Leave out --keep, or give it only your own entries.`);
  }
  if (MESSAGE.test(existing)) return existing;
  // cloud-init tells the format of plain text from its first line.
  if (FORMAT.test(existing)) return toPart(existing, 'Content-Type: text/plain; charset="utf-8"');
  throw new InvalidInput(
    `${origin} is no user-data that cloud-init reads: it starts with neither #cloud-config, #! nor a MIME header. ` +
      'If it is in base64 or compressed, decode it first, and remove any metadata key user-data-encoding.',
  );
}

/** cloud-init garbles whatever is not ASCII in a part, unless that is encoded. */
function toPart(text: string, headers: string): string {
  if (/^\p{ASCII}*$/u.test(text)) return `${headers}\n\n${text}`;
  const lines = Buffer.from(text)
    .toString('base64')
    .replace(/.{1,76}/g, '$&\n');
  return `${headers}\nContent-Transfer-Encoding: base64\n\n${lines}`;
}
