/** The door to sigstore/: attachments and an authority in, the signer of this image out. */
import { tryParseJson } from '../../../base/json.ts';
import { entriesOf, type UntrustedAttachment } from './attachments.ts';
import { CosignRefusal, RANKED_REASONS } from './refusal.ts';
import { authenticate, type Authority, type Signer } from './signer.ts';
import { requireClaim, type Wanted } from './statement.ts';

export type CosignResult =
  | { readonly signer: Signer; readonly message: string; readonly refusals?: undefined }
  | { readonly signer?: undefined; readonly message?: undefined; readonly refusals: readonly CosignRefusal[] };

/**
 * Verifies bytes, then parses them, then binds them to the image. Refusals come the most telling first.
 * `accepts` sees only what has passed all that, and may have the search go on.
 */
export async function verifyAttachments(
  attachments: Iterable<UntrustedAttachment> | AsyncIterable<UntrustedAttachment>,
  authority: Authority,
  wanted: Wanted,
  accepts?: (statement: unknown) => Promise<boolean>,
): Promise<CosignResult> {
  const refusals: CosignRefusal[] = [];
  const attempt = <Result>(step: () => Result): Result | undefined => {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof CosignRefusal)) throw error;
      refusals.push(error);
      return undefined;
    }
  };
  for await (const attachment of attachments) {
    for (const entry of attempt(() => entriesOf(attachment)) ?? []) {
      const found = attempt(() => {
        const signer = authenticate(entry, authority);
        return { signer, message: requireClaim(entry, signer.name, wanted) };
      });
      if (found && (accepts === undefined || (await accepts(tryParseJson(entry.payload.toString()))))) return found;
    }
  }
  const rank = ({ reason }: CosignRefusal): number => RANKED_REASONS.indexOf(reason);
  return { refusals: refusals.toSorted((a, b) => rank(a) - rank(b)) };
}
