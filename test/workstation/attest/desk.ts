/** A signer's desk: a sandbox, one attestor with its private key, and the commands as a user runs them. */
import { PROJECT, type Sandbox, type StoredOccurrence } from '../../sandbox/index.ts';
import { tempFile, testSandbox } from '../../support/fixtures.ts';
import { createAttestor, IMAGE, pkixSigner, runBootgate, type RunOptions, type Signer } from '../../support/index.ts';

export const KMS_KEY = `projects/${PROJECT}/locations/global/keyRings/ring/cryptoKeys/key/cryptoKeyVersions/1`;

type Stored = StoredOccurrence & {
  attestation: { serializedPayload: string; signatures: { publicKeyId: string; signature: string }[] };
};

export interface DeskOptions {
  /** The attestor's keys, if not just the desk's own. */
  holds?: Signer[];
  signer?: ReturnType<typeof pkixSigner>;
  sandbox?: Sandbox;
  launcher?: string[];
}

export async function desk({ signer = pkixSigner(), holds = [signer], launcher, ...given }: DeskOptions = {}) {
  const sandbox = given.sandbox ?? (await testSandbox());
  const qa = await createAttestor(sandbox, 'qa', ...holds);
  const keyFile = tempFile('key.pem', signer.privateKeyPem);
  const config = tempFile('endpoints.json', { endpoints: sandbox.endpoints });
  const argsFor = (flags: string[], image = IMAGE) => [
    'attest',
    image,
    '--attestor',
    qa.name,
    '--config',
    config,
    ...flags,
  ];
  const bootgate = (args: string[], options: RunOptions = {}) =>
    runBootgate(args, { launcher, ...options, env: { ...sandbox.env, ...options.env } });
  const attest = (flags: string[], options: RunOptions & { image?: string } = {}) =>
    bootgate(argsFor(flags, options.image), options);

  async function verify(settings: object = {}) {
    const vm = tempFile('vm.json', { image: IMAGE, attestors: [qa.name], endpoints: sandbox.endpoints, ...settings });
    const { verdict, checks } = JSON.parse((await bootgate(['verify', '--json', '--config', vm])).stdout);
    return `${verdict}: ${checks[0].reason}`;
  }

  return {
    sandbox,
    qa,
    signer,
    keyFile,
    config,
    argsFor,
    bootgate,
    attest,
    verify,
    sign: (...flags: string[]) => attest(['--key', keyFile, ...flags]),
    stored: async () => (await sandbox.occurrences()).filter(({ noteName }) => noteName === qa.note) as Stored[],
    writes: async () => (await sandbox.requests()).filter(({ method }) => method !== 'GET'),
  };
}

/** A key that only has to be held, because something else signs with it. */
export function published(publicKey: Signer['publicKey']): Signer {
  return { id: publicKey.id, publicKey, sign: () => Promise.reject(new Error('It cannot sign.')) };
}

export async function until(isTrue: () => unknown) {
  while (!(await isTrue())) await new Promise((resolve) => setTimeout(resolve, 50));
}
