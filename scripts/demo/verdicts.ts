import { startSandbox } from '../../test/sandbox/index.ts';
import { runBootgate } from '../../test/support/run.ts';
import { show, tellStory } from './story.ts';

const IMAGE = `us-docker.pkg.dev/demo/apps/web@sha256:${'5e'.repeat(32)}`;

/** The story up to the verdict, which needs no privileges. */
export async function playVerdicts(): Promise<void> {
  const sandbox = await startSandbox();

  async function verify(expectedStatus: number, expectedText: string): Promise<void> {
    const { code, stdout, stderr } = await runBootgate(['verify'], { env: sandbox.env });
    show(`$ bootgate verify\n${stdout}${stderr}`);
    if (code !== expectedStatus || !stdout.includes(expectedText)) {
      throw new Error(`Expected "${expectedText}" and exit status ${expectedStatus}; the status was ${code}.`);
    }
  }

  try {
    await tellStory({
      sandbox,
      image: IMAGE,
      begin: (attestors) => {
        const config = { image: IMAGE, attestors, endpoints: sandbox.endpoints };
        return sandbox.setMetadata({ 'bootgate-config': JSON.stringify(config) });
      },
      expectHeld: (reason) => verify(1, reason),
      expectAdmitted: () => verify(0, 'ADMITTED'),
    });
  } finally {
    await sandbox.close();
  }
}
