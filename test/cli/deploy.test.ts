import { expect, it, onTestFinished } from 'vitest';
import { PROJECT } from '../sandbox/index.ts';
import { tempFile, tempFolder } from '../support/fixtures.ts';
import { imageOf, NEW, OLD } from '../support/fleet/index.ts';
import { runBootgate } from '../support/index.ts';
import { NOTE, testFleet } from '../workstation/fleet/fixtures.ts';

/** One VM, whose status answers a deploy at once, with `changes`. */
async function oneVm(changes = {}) {
  const rig = await testFleet();
  const { fleet, sandbox } = rig;
  await sandbox.addInstance({ name: 'web', metadata: fleet.metadataFor(), labels: { env: 'prod' } });
  const answer = async () => {
    const { 'bootgate-image': image, [NOTE]: note } = await sandbox.instanceMetadata('web');
    const status = {
      state: 'running',
      summary: 'Running web.',
      ready: true,
      wanted: { image },
      running: { image, onTrial: false },
      deploy: note ? JSON.parse(note).id : null,
      updatedAt: new Date(),
    };
    await sandbox.setGuestAttribute('web', 'bootgate/status', JSON.stringify({ ...status, ...(note && changes) }));
  };
  const timer = setInterval(() => void answer(), 50);
  onTestFinished(() => clearInterval(timer));
  const config = tempFile('workstation.yaml', { endpoints: { ...sandbox.endpoints, compute: sandbox.url } });
  const bootgate = (...args: string[]) =>
    runBootgate([...args, '--project', PROJECT, '--config', config], { env: { ...sandbox.env, PATH: tempFolder() } });
  return { ...rig, bootgate };
}

it('deploys, without gcloud, and ls then shows the digest', async () => {
  const { bootgate } = await oneVm();
  const deployed = await bootgate('deploy', NEW, '--label', 'env=prod');
  expect(deployed).toMatchObject({
    code: 0,
    stderr: '',
    stdout: expect.stringMatching(/Canary: web\nDeployed to 1 VM/),
  });
  const listed = await bootgate('ls', '--json');
  expect(JSON.parse(listed.stdout)).toMatchObject([{ name: 'web', state: 'running', running: { main: NEW } }]);
});

it.each([
  [3, { state: 'rolled-back', summary: 'It failed after its start.' }],
  [1, { state: 'rolling-out', summary: 'Waiting for qa.', wanted: { image: NEW, verdict: 'denied' } }],
])("exits with %i and the VM's own reason", async (code, status) => {
  const { bootgate, imagesOf } = await oneVm(status);
  const stderr = `bootgate: Halted at web. ${status.summary}\nPut back 1 VM: web.\n`;
  expect(await bootgate('deploy', NEW, 'web')).toMatchObject({ code, stderr });
  expect(await imagesOf(['web'])).toEqual([OLD]);
});

it('changes nothing for an image that is denied or undecided, or in a dry run', async () => {
  const { bootgate, sandbox, writes } = await oneVm();
  expect(await bootgate('deploy', imageOf(3))).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('no-attestation'),
  });
  const plan = expect.stringContaining('Canary:\n  web (us-central1-a): main, now web@111111111111\n');
  expect(await bootgate('deploy', NEW, '--dry-run')).toMatchObject({ code: 0, stdout: plan });
  await sandbox.addFault({ path: '/occurrences', reason: 'IAM_PERMISSION_DENIED' });
  expect(await bootgate('deploy', NEW)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('nothing was changed'),
  });
  expect(await writes()).toEqual([]);
});

it.each([
  [['deploy', NEW, '--wave', '0%'], 'from 1% to 100%'],
  [['deploy', NEW, '--timeout', '0s'], 'at least'],
  [['ls', '--label', 'Env=prod'], 'such as env=prod'],
  [['ls', '--zone', 'us-central1'], 'such as us-central1-a'],
  [['ls'], 'gcloud is not on the PATH. Pass --project.'],
])('refuses %j', async (args, message) => {
  const result = await runBootgate(args, { env: { PATH: tempFolder() } });
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});
