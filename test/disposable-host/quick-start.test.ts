import { expect } from 'vitest';
import { PROJECT } from '../sandbox/index.ts';
import { skipLoudly, tempFile } from '../support/fixtures.ts';
import { installPackage, USERS_PATH } from '../support/package.ts';
import { isInstalled } from '../support/run.ts';
import { hostTest } from './harness/index.ts';
import { QuickStart, TAGGED_IMAGE, type Typed } from './harness/quick-start.ts';

function expectTyped({ code, screen }: Typed, status: number, text: string | RegExp): void {
  expect(screen).toMatch(text);
  expect(code, screen).toBe(status);
}

hostTest(
  "the README's three commands make a VM that serves, and deploy takes a good image and no bad one",
  { timeout: 600_000 },
  async ({ host, task, skip }) => {
    if (!isInstalled('gcloud')) skipLoudly({ task, skip }, 'gcloud is not installed.');
    const { sandbox } = host;
    const desk = await QuickStart.begin(host, `${await installPackage()}/bin:${USERS_PATH}`);
    const first = await host.pushImage({ page: 'one' });

    expectTyped(await desk.init(), 0, `bootgate attest ${first}`);
    expectTyped(await desk.attest(), 0, 'Signed');
    expectTyped(await desk.create(), 0, 'web serves at 127.0.0.1:80');
    await host.waitForPage('one', 80);
    const [rule] = await sandbox.firewalls();
    expect(rule).toMatchObject({
      allowed: [{ IPProtocol: 'tcp', ports: ['80'] }],
      targetTags: (await sandbox.instance('web'))!.tags!.items,
    });
    expect(JSON.stringify(await sandbox.instance('web'))).toMatch(/projects\/cos-cloud\/[^"]*\/cos-stable"/);
    expectTyped(await desk.type('bootgate create web --zone us-central1-a --yes'), 2, 'The name web is taken');

    const good = await host.pushImage({ page: 'two' });
    expectTyped(await desk.type(`bootgate deploy ${TAGGED_IMAGE}`), 1, 'nothing was changed');
    await desk.attest(good);
    expectTyped(await desk.type(`bootgate deploy ${TAGGED_IMAGE}`), 0, 'Deployed to 1 VM');
    expect(await host.get(80)).toBe('two');

    await desk.attest(await host.pushImage({ command: ['false'] }));
    expectTyped(await desk.type(`bootgate deploy ${TAGGED_IMAGE}`), 3, /Halted at web[^]*Put back 1 VM/);
    await host.waitForPage('two', 80);

    // The VM has passed on the strength of its grants: without one of them, it is refused.
    await sandbox.putIamPolicy(`projects/${PROJECT}/notes/bootgate`, {});
    expect(await host.exec('bootgate verify')).toMatchObject({
      code: 3,
      stdout: expect.stringContaining('permission-denied'),
    });

    const own = tempFile('own.yaml', '#cloud-config\nruncmd: [own]\n');
    const konlet = `--container-image=${good} --container-env=A=1 --metadata=^:^list=a,b --metadata-from-file user-data=${own}`;
    expectTyped(await desk.type(`bootgate create web --template ${konlet}`), 0, 'instanceTemplates/web');
    const { items } = (await sandbox.template('web')).properties.metadata;
    expect(Object.fromEntries(items.map(({ key, value }) => [key, value]))).toEqual({
      'bootgate-config': expect.stringContaining('A: "1"'),
      'enable-guest-attributes': 'TRUE',
      list: 'a,b',
      'user-data': expect.stringMatching(/runcmd: \[own\][^]*bootgate-install/),
    });
  },
);
