import { expect } from 'vitest';
import { Deployer, hostTest } from './harness/index.ts';

const STATE = '/var/lib/bootgate';
const beginOutage = (host) => host.sandbox.addFault({ path: /^\/v1\/projects\//, status: 503 });

hostTest('an outage stops nothing, and a withdrawal is reported or stops the workload', async ({ host }) => {
  const deployer = await Deployer.create(host, { revalidateEvery: '1s', keyMaxAge: '1s' });
  const image = await host.pushImage();
  const attestation = await deployer.sign(image);
  await deployer.deploy(image, {}, { onViolation: 'stop' });
  await host.boot();
  await host.waitForPage('hello');
  const running = await deployer.running();

  await beginOutage(host);
  await deployer.sees('image.undecided');
  await host.sandbox.addFault({ path: '/computeMetadata/', status: 503 });
  await host.run('systemctl restart bootgate');
  await deployer.sees('metadata.unavailable');
  await host.sandbox.clearFaults();
  await deployer.sees('image.admitted');
  expect(await deployer.running()).toBe(running);

  await deployer.deploy(image);
  await deployer.sees('config.loaded');
  await host.sandbox.deleteOccurrence(attestation.name);
  await deployer.sees('workload.violation', 'onViolation=log');
  await deployer.outwaitChecks();
  await deployer.reaches('violation');
  expect(await deployer.running()).toBe(running);

  const second = await deployer.sign(image);
  await deployer.sees('workload.compliant');
  await deployer.deploy(image, {}, { onViolation: 'stop' });
  await deployer.sees('config.loaded');
  await host.sandbox.deleteOccurrence(second.name);
  await deployer.sees('workload.stopped');
  expect((await host.exec('systemctl start bootgate-workload')).code).toBe(1);
  expect(await deployer.running()).toBe('');

  await deployer.sign(image);
  await host.waitForPage('hello');
  await host.sandbox.putAttestor({
    name: deployer.qa.name,
    userOwnedGrafeasNote: { noteReference: deployer.qa.note, publicKeys: [] },
  });
  await deployer.sees('workload.stopped');
  expect(await deployer.running()).toBe('');
});

hostTest('a reboot in an outage starts the last image inside the grace, and nothing outside it', async ({ host }) => {
  const deployer = await Deployer.create(host, { offlineGrace: '1h' });
  const image = await deployer.pushSigned({});
  await deployer.deploy(image);
  await host.boot();
  await deployer.sees('rollout.succeeded');

  await beginOutage(host);
  await host.reboot();
  await deployer.sees('offline.started', image);
  await host.waitForPage('hello');

  // A reboot takes longer than this.
  await deployer.deploy(image, {}, { offlineGrace: '1s' });
  await host.reboot();
  await deployer.sees('offline.refused', 'past the grace');
  await deployer.sees('image.undecided');
  await deployer.reaches('waiting');
  expect(await deployer.running()).toBe('');

  // Within a longer grace the same evidence would do, were it not cut short.
  await host.run('systemctl stop bootgate; cd "$1"; truncate --size=-9 evidence.json state.json', STATE);
  await deployer.deploy(image);
  await host.run('systemctl start bootgate');
  await deployer.sees('state.corrupt', 'state.json');
  await deployer.sees('state.corrupt', 'evidence.json');
  await deployer.sees('image.undecided');
  await deployer.reaches('waiting');
  expect(await host.run('ls "$1"', STATE)).toMatch(/^evidence\.json\.corrupt-\d+\nstate\.json\.corrupt-\d+$/);
  expect(await deployer.running()).toBe('');

  await host.sandbox.clearFaults();
  await host.waitForPage('hello');
  expect(await deployer.count('offline.started')).toBe(0);
});
