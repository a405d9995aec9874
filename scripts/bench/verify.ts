/** A cold `verify` with one PKIX and one PGP attestor, beside bare Node.js and gcloud. */
import { startSandbox } from '../../test/sandbox/index.ts';
import { gcloudEnvironment } from '../../test/support/gcloud-environment.ts';
import { attest, createAttestor, IMAGE, pgpSigner } from '../../test/support/index.ts';
import { isInstalled } from '../../test/support/run.ts';
import {
  costOf,
  dropFromCache,
  EXECUTABLE,
  medianCost,
  printTable,
  ratio,
  scratchFolder,
  type Cost,
} from './figures.ts';

const ROUNDS = 21;
/** The keys, and the attestations. */
const LIST_WITH_GCLOUD = `for attestor; do
  gcloud container binauthz attestors describe "$attestor" | grep -q publicKeys || exit
  gcloud container binauthz attestations list --attestor="$attestor" --artifact-url="$0" | grep -q noteName || exit
done`;

export async function measureVerify(): Promise<void> {
  const sandbox = await startSandbox();
  const signers = [await createAttestor(sandbox, 'build'), await createAttestor(sandbox, 'qa', await pgpSigner())];
  for (const signer of signers) await attest(sandbox, signer, IMAGE);
  const attestors = signers.map(({ name }) => name);
  await sandbox.setMetadata({
    'bootgate-config': JSON.stringify({ image: IMAGE, attestors, endpoints: sandbox.endpoints }),
  });
  const gcloudEnv = isInstalled('gcloud') ? await gcloudEnvironment(sandbox, scratchFolder()) : undefined;

  for (const program of [process.execPath, EXECUTABLE]) dropFromCache(program);
  const costs: Record<'node' | 'verify' | 'gcloud', Cost[]> = { node: [], verify: [], gcloud: [] };
  for (let round = 0; round < ROUNDS; round++) {
    costs.node.push(await costOf([process.execPath, '-e', '0'], {}));
    costs.verify.push(await costOf([EXECUTABLE, 'verify'], sandbox.env));
    if (gcloudEnv && round % 3 === 0)
      costs.gcloud.push(await costOf(['sh', '-c', LIST_WITH_GCLOUD, IMAGE, ...attestors], gcloudEnv));
  }
  await sandbox.close();

  const row = (title: string, taken: readonly Cost[]): (string | number)[] => {
    const { ms, megabytes } = medianCost(taken);
    return [title, ms, megabytes, ratio(ms, medianCost(costs.node).ms)];
  };
  printTable(
    ['Command', 'Time (ms)', 'Peak (MB)', 'Time, with Node.js as 1'],
    [
      row('`bootgate verify`', costs.verify),
      row('`node -e 0`', costs.node),
      gcloudEnv ? row('gcloud', costs.gcloud) : ['gcloud is not installed', '', '', ''],
    ],
  );
}
