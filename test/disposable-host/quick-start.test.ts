import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { PROJECT } from '../sandbox/index.ts';
import { needsProgram, tempFile } from '../support/fixtures.ts';
import { installPackage, USERS_PATH } from '../support/package.ts';
import { cosign } from './harness/cosign.ts';
import { hostTest, REGISTRY } from './harness/index.ts';
import { QuickStart, TAGGED_IMAGE, type Typed } from './harness/quick-start.ts';
import type { ImageOptions } from './harness/registry.ts';

function expectTyped({ code, screen }: Typed, status: number, text: string | RegExp): void {
  expect(screen).toMatch(text);
  expect(code, screen).toBe(status);
}

hostTest(
  "the README's three commands make a VM that serves, and deploy takes a good image and no bad one",
  { timeout: 600_000 },
  async ({ host, task, skip }) => {
    needsProgram({ task, skip }, 'gcloud');
    const { sandbox } = host;
    const desk = await QuickStart.begin(host, `${await installPackage()}/bin:${USERS_PATH}`);
    const first = await host.pushImage({ page: 'one' });

    expectTyped(await desk.init(), 0, `bootgate attest ${first}`);
    expectTyped(await desk.attest(), 0, 'Signed');
    expectTyped(await desk.create(), 0, 'web serves at 127.0.0.1:80');
    expect([await host.get(80), await host.journal()]).toEqual(['one', expect.stringContaining('rollout.succeeded')]);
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
    expectTyped(await desk.type(`bootgate create web --template ${konlet} --yes`), 0, 'instanceTemplates/web');
    // It has given the missing role back.
    expect((await host.exec('bootgate verify')).code).toBe(0);
    const { items } = (await sandbox.template('web')).properties.metadata;
    expect(Object.fromEntries(items.map(({ key, value }) => [key, value]))).toEqual({
      'bootgate-config': expect.stringContaining('A: "1"'),
      'enable-guest-attributes': 'TRUE',
      list: 'a,b',
      'user-data': expect.stringMatching(/runcmd: \[own\][^]*bootgate-install/),
    });
  },
);

hostTest(
  'the same commands take a set with a secret file and a cosign key, and deploy changes one container of it',
  { timeout: 600_000 },
  async ({ host, task, skip }) => {
    needsProgram({ task, skip }, 'gcloud');
    const { sandbox, network } = host;
    const desk = await QuickStart.begin(host, `${await installPackage()}/bin:${USERS_PATH}`);
    await cosign(network, 'generate-key-pair');
    const pushSigned = async (options: ImageOptions): Promise<string> => {
      const image = await host.pushImage(options);
      await cosign(network, 'sign', '--yes', '--tlog-upload=false', '--key=cosign.key', image);
      return image;
    };
    const [web] = [await pushSigned({ page: 'web' }), await pushSigned({ name: 'api', page: 'one' })];
    const secret = await sandbox.addSecretVersion(`projects/${PROJECT}/secrets/key`, 'key-91c3');
    desk.write('cosign.pub', readFileSync(join(network.folder, 'cosign.pub'), 'utf8'));
    desk.write(
      'bootgate.yaml',
      `signers: [{ key: cosign.pub }]
container: { dependsOn: [api] }
containers:
  api:
    image: ${REGISTRY}/api:latest
    ports: ['81:8080']
    files: { /www/key: { secret: ${secret} } }
`,
    );

    expectTyped(await desk.init(), 0, /Next:\n +bootgate verify --config bootgate.yaml\n +bootgate create web/);
    expectTyped(await desk.type('bootgate verify --config bootgate.yaml'), 0, 'ADMITTED');
    expect(await sandbox.grantsOf(`bootgate-web@${PROJECT}.iam.gserviceaccount.com`)).toEqual([
      `roles/secretmanager.secretAccessor on projects/${PROJECT}/secrets/key`,
      `roles/storage.objectViewer on gs://${PROJECT}-bootgate`,
    ]);
    expectTyped(await desk.create(), 0, 'web serves at 127.0.0.1:80, 127.0.0.1:81');
    expect([await host.get(80), await host.get(81), await host.get(81, '/key')]).toEqual(['web', 'one', 'key-91c3']);

    const mainId = () => host.run('docker inspect --format "{{.Id}}" bootgate-workload');
    const before = await mainId();
    const api = await pushSigned({ name: 'api', page: 'two' });
    expectTyped(await desk.type(`bootgate deploy ${REGISTRY}/api:latest --container api`), 0, 'Deployed to 1 VM');
    expect([await host.get(81), await mainId()]).toEqual(['two', before]);
    expect(JSON.parse((await desk.type('bootgate ls --json')).screen)).toMatchObject([
      { state: 'running', ready: true, onTrial: false, wanted: { main: web, api }, running: { main: web, api } },
    ]);

    await pushSigned({ name: 'api', command: ['sh', '-c', 'sleep 2; exit 7'] });
    const halted = /Halted at web.*in its container api: it exited with status 7[^]*Put back 1 VM/;
    expectTyped(await desk.type(`bootgate deploy ${REGISTRY}/api:latest`), 3, halted);
    await host.waitForPage('two', 81);
    expectTyped(await desk.type('bootgate ls'), 0, /web .* running +api=api@\w{12},main=web@\w{12} +same/);
  },
);
