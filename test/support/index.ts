/**
 * Signers and helpers for tests and the demo. They share no code with agent/, so a mistake there cannot hide itself.
 *
 *   const qa = await createAttestor(sandbox, 'qa');
 *   await attest(sandbox, qa, IMAGE);
 *   const { code, stdout } = await runBootgate(['verify', '--config', file], { env: sandbox.env });
 *
 * fixtures.ts (testSandbox, tempFolder, tempFile), gcloud.ts and gpg.ts need vitest: import them directly.
 */
export * from './attestors.ts';
export * from './payload.ts';
export * from './pgp-signer.ts';
export * from './pkix-signer.ts';
export * from './run.ts';
