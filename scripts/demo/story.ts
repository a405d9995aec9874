import { styleText } from 'node:util';
import type { Sandbox } from '../../test/sandbox/index.ts';
import { attest, createAttestor, forge } from '../../test/support/attestors.ts';
import { pgpSigner } from '../../test/support/pgp-signer.ts';

/** Where the story is played: on a booted host, or with `bootgate verify` alone. */
export interface Stage {
  sandbox: Sandbox;
  image: string;
  begin(attestors: string[]): Promise<void>;
  /** Shows what bootgate says. Throws unless it gives this reason code and still holds the image back. */
  expectHeld(reason: string): Promise<void>;
  expectAdmitted(): Promise<void>;
}

export function narrate(text: string): void {
  console.log(`\n${styleText('bold', text)}`);
}

export function show(text: string): void {
  console.log(text.trimEnd().replaceAll(/^/gm, '    '));
}

export async function tellStory(stage: Stage): Promise<void> {
  const { sandbox, image } = stage;
  const build = await createAttestor(sandbox, 'build');
  const qa = await createAttestor(sandbox, 'qa', await pgpSigner());

  narrate('1. The image needs two attestors, "build" (ECDSA) and "qa" (PGP). Neither has signed.');
  await stage.begin([build.name, qa.name]);
  await stage.expectHeld('no-attestation');

  narrate('2. Someone without the key of "build" stores an attestation in its name.');
  await forge(sandbox, build, image);
  await stage.expectHeld('bad-signature');

  narrate('3. "build" signs. One of two is not enough.');
  await attest(sandbox, build, image);
  await stage.expectHeld('attested');

  narrate('4. "qa" signs.');
  await attest(sandbox, qa, image);
  await stage.expectAdmitted();
}
