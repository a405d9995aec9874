import { describe, expect, it } from 'vitest';
import { imageOf, NEW, numbered, OLD } from '../../../support/fleet/index.ts';
import { createAttestor } from '../../../support/index.ts';
import { NOTE, testFleet } from '../fixtures.ts';

const HOUR = 3_600_000;
const THREE = numbered(3);
const OTHER = imageOf(3);

describe.each([
  ['this release', false],
  ['the first release', true],
])('with agents of %s', (_, isOld) => {
  it('changes the canary, and each wave only when the one before has passed its trial', async () => {
    const { fleet, waves, metadataOf, runningOn } = await testFleet();
    const names = numbered(5);
    await fleet.add(names, { isOld });
    const writtenAt = {};
    fleet.beforeRequest = async ({ url }) => (writtenAt[/([^/]+)\/setMetadata/.exec(url)?.[1]] ??= fleet.time.ms);

    expect(await fleet.deploy(NEW, { wave: { count: 2 } })).toEqual({ passed: expect.arrayContaining(names) });
    expect(waves()).toEqual([
      ['canary', 'web-1'],
      ['wave', 'web-2', 'web-3'],
      ['wave', 'web-4', 'web-5'],
    ]);
    expect(writtenAt['web-2'] - writtenAt['web-1']).toBeGreaterThan(60_000);
    expect(writtenAt['web-4'] - writtenAt['web-3']).toBeGreaterThan(60_000);
    expect(runningOn(names)).toEqual(names.map(() => NEW));
    expect(await metadataOf(names)).toEqual(names.map(() => ({ ...fleet.metadataFor(), 'bootgate-image': NEW })));
  });

  it.each([
    ['crashes', 'failed', 'exited with status 7'],
    ['denied', 'denied', 'Waiting for qa'],
    ['invalid', 'failed', 'The configuration is invalid'],
    ['undecided', 'failed', /not finished within 660 s.*Waiting for qa/],
  ])('halts and puts all back when the image is one that %s on a later VM', async (fate, kind, reason) => {
    const { fleet, metadataOf, runningOn, writes } = await testFleet();
    await fleet.add(['web-1', 'web-3'], { isOld });
    await fleet.add(['web-2'], { isOld, fates: { [NEW]: fate } });

    const { halt } = await fleet.deploy(NEW);
    expect(halt).toMatchObject({ name: 'web-2', kind, message: expect.stringMatching(reason), problems: [] });
    expect(halt.putBack.toSorted()).toEqual(['web-1', 'web-2']);
    expect(await metadataOf(THREE)).toEqual(THREE.map(() => fleet.metadataFor()));
    expect(runningOn(THREE)).toEqual([OLD, OLD, OLD]);
    expect((await writes()).filter(({ path }) => path.includes('web-3'))).toEqual([]);
  });

  it("waits out the VM's own rolloutWindow", async () => {
    const { fleet } = await testFleet();
    await fleet.add(['web'], { isOld, config: { rolloutWindow: '8m' }, fates: { [NEW]: 'crashes' } });
    expect((await fleet.deploy(NEW)).halt.message).toContain('exited with status 7');
  });

  it('halts on a release that fails with nothing to roll back to', async () => {
    const { fleet } = await testFleet();
    await fleet.add(['web'], { isOld, fates: { [OLD]: 'denied', [NEW]: 'crashes' } });
    expect((await fleet.deploy(NEW)).halt.message).toMatch(/^Running.*exited with status 7/);
  });

  it.each([-3 * HOUR, 3 * HOUR])('does not mind a clock that is off by %i ms', async (skewMs) => {
    const { fleet } = await testFleet();
    await fleet.add(['web'], { isOld, skewMs });
    expect(await fleet.deploy(NEW)).toEqual({ passed: ['web'] });
  });

  it.each([0, HOUR])("takes a dead agent's last words, dated %i ms ahead, for silence", async (skewMs) => {
    const { fleet, sandbox, imagesOf } = await testFleet();
    await fleet.add(['web'], { isOld, skewMs, metadata: { ...fleet.metadataFor(), 'bootgate-image': NEW } });
    fleet.agents.get('web').die();
    await sandbox.setInstanceMetadata('web', { 'bootgate-image': OLD });
    const { halt } = await fleet.deploy(NEW, { timeoutMs: 150_000 });
    expect(halt.message).toContain('has not answered within 150 s');
    expect(await imagesOf(['web'])).toEqual([OLD]);
  });

  it('does not take a VM that is set to the image for done, when its agent has long been dead', async () => {
    const { fleet } = await testFleet();
    await fleet.add(['web'], { isOld });
    fleet.agents.get('web').die();
    await fleet.pass(HOUR);
    expect((await fleet.deploy(OLD)).halt).toMatchObject({ putBack: [], message: expect.stringContaining('answered') });
  });

  it('changes nothing for good when it is repeated', async () => {
    const { fleet, metadataOf, waves } = await testFleet();
    await fleet.add(THREE, { isOld });
    expect((await fleet.deploy(OLD)).passed).toHaveLength(3);
    expect(waves()).toEqual([['confirm', ...THREE]]);
    expect(await metadataOf(THREE)).toEqual(THREE.map(() => fleet.metadataFor()));
  });

  it('gives a digest that failed earlier a new trial', async () => {
    const { fleet } = await testFleet();
    const fates = { [NEW]: 'crashes' };
    await fleet.add(['web'], { isOld, fates });
    expect((await fleet.deploy(NEW)).halt).toBeDefined();
    expect((await fleet.deploy(NEW)).halt.message).toContain('exited with status 7');
    delete fates[NEW];
    expect(await fleet.deploy(NEW)).toEqual({ passed: ['web'] });
  });

  it('counts a job that has finished', async () => {
    const { fleet } = await testFleet();
    await fleet.add(['job'], { isOld, fates: { [NEW]: 'finishes' } });
    expect(await fleet.deploy(NEW)).toEqual({ passed: ['job'] });
  });

  it.each([1, 2, 3, 4, 5, 6])('is finished by a second run when it is killed before write %i', async (write) => {
    const { fleet, metadataOf } = await testFleet();
    await fleet.add(THREE, { isOld });
    await fleet.interrupt(NEW, write);
    expect((await fleet.deploy(NEW)).passed).toHaveLength(3);
    expect(await metadataOf(THREE)).toEqual(THREE.map(() => ({ ...fleet.metadataFor(), 'bootgate-image': NEW })));
  });

  it.each([2, 3, 4, 5, 6])('puts back what a failing run had changed when killed before write %i', async (write) => {
    const { fleet, metadataOf } = await testFleet();
    await fleet.add(['web-1', 'web-2'], { isOld });
    await fleet.add(['web-3'], { isOld, fates: { [NEW]: 'crashes' } });
    await fleet.interrupt(NEW, write);
    expect((await fleet.deploy(NEW)).halt.name).toBe('web-3');
    expect(await metadataOf(THREE)).toEqual(THREE.map(() => fleet.metadataFor()));
  });
});

it('finds out that an agent has only just died, though its VM is set to the image', async () => {
  const { fleet } = await testFleet();
  await fleet.add(['web']);
  fleet.agents.get('web').die();
  expect((await fleet.deploy(OLD)).halt.message).toContain('has not answered');
});

it("does not give an earlier deploy's failure as the reason", async () => {
  const { fleet } = await testFleet();
  await fleet.add(['web'], { fates: { [NEW]: 'crashes', [OTHER]: 'denied' } });
  await fleet.deploy(NEW);
  expect((await fleet.deploy(OTHER, { verify: false })).halt.message).toBe('Waiting for qa.');
});

describe('with several containers', () => {
  const config = { containers: { worker: { image: OLD } } };

  it('changes the one that is named, and waits for the trial', async () => {
    const { fleet } = await testFleet();
    await fleet.add(['web'], { config });
    expect(await fleet.deploy(NEW, { containers: ['worker'] })).toEqual({ passed: ['web'] });
    expect(await fleet.list()).toMatchObject([{ onTrial: false, running: { main: OLD, worker: NEW } }]);
  });

  it('halts when that one fails', async () => {
    const { fleet } = await testFleet();
    await fleet.add(['web'], { config, fates: { [NEW]: 'crashes' } });
    const { halt } = await fleet.deploy(NEW, { containers: ['worker'] });
    expect(halt).toMatchObject({ putBack: ['web'], problems: [], message: expect.stringContaining('status 7') });
  });

  it('halts when another fails, and there is nothing to roll back to', async () => {
    const { fleet } = await testFleet();
    const fates = { [OLD]: 'denied' };
    await fleet.add(['web'], { config, fates });
    fates[OLD] = 'crashes';
    const { halt } = await fleet.deploy(NEW, { containers: ['worker'] });
    expect(halt.message).toMatch(/^Running.*exited with status 7/);
  });
});

it('never takes back a deploy that has finished', async () => {
  const { fleet, imagesOf } = await testFleet();
  await fleet.add(['web-1', 'web-2']);
  await fleet.deploy(NEW);
  await fleet.add(['web-3'], { fates: { [NEW]: 'crashes' } });
  expect((await fleet.deploy(NEW)).halt.putBack).toEqual(['web-3']);
  expect(await imagesOf(THREE)).toEqual([NEW, NEW, OLD]);
});

it('does not wait for a VM to give up an image that its own configuration names', async () => {
  const { fleet, metadataOf } = await testFleet();
  const { 'bootgate-image': _, ...metadata } = fleet.metadataFor({ image: NEW });
  await fleet.add(['web-1'], { metadata });
  await fleet.add(['web-2'], { fates: { [NEW]: 'crashes' } });
  expect((await fleet.deploy(NEW)).halt).toMatchObject({ putBack: ['web-2'], problems: [] });
  expect(await metadataOf(['web-1'])).toEqual([metadata]);
});

it('says so when a VM does not go back', async () => {
  const { fleet } = await testFleet();
  const fates = {};
  await fleet.add(['web-1'], { fates });
  await fleet.add(['web-2'], { fates: { [NEW]: 'crashes' } });
  fates[OLD] = 'denied';
  const { problems } = (await fleet.deploy(NEW)).halt;
  expect(problems).toEqual([{ name: 'web-1', message: 'It has not gone back yet. Waiting for qa.' }]);
});

it("leaves the project's image alone, and falls back to it", async () => {
  const { fleet, metadataOf } = await testFleet();
  await fleet.setProjectMetadata(fleet.metadataFor());
  await fleet.add(['web'], { metadata: {}, fates: { [NEW]: 'crashes' } });
  expect((await fleet.plan(NEW)).warnings).toEqual([expect.stringContaining("project's metadata sets bootgate-image")]);
  expect((await fleet.deploy(NEW)).halt.putBack).toEqual(['web']);
  expect(await metadataOf(['web'])).toEqual([{}]);
});

it('changes stopped VMs last, and does not count them', async () => {
  const { fleet, imagesOf, waves } = await testFleet();
  await fleet.add(['web-1'], { status: 'TERMINATED' });
  await fleet.add(['web-2']);
  expect(await fleet.deploy(NEW)).toEqual({ passed: ['web-2'] });
  expect(waves().at(-1)).toEqual(['off', 'web-1']);
  expect(await imagesOf(['web-1'])).toEqual([NEW]);
});

it('spreads a wave over the zones', async () => {
  const { fleet, waves } = await testFleet();
  await fleet.add(numbered(3, 'a'));
  await fleet.add(numbered(2, 'b'), { zone: 'us-central1-b' });
  await fleet.deploy(NEW, { canary: 2, wave: { percent: 40 } });
  expect(waves().map((wave) => wave.join(' '))).toEqual(['canary a-1 b-1', 'wave a-2 b-2', 'wave a-3']);
});

describe('when someone else acts at the same time', () => {
  it('keeps their change of another key', async () => {
    const { fleet, sandbox, justBefore } = await testFleet();
    await fleet.add(['web']);
    justBefore('setMetadata', () => sandbox.setInstanceMetadata('web', { 'ssh-keys': 'ada' }));
    expect(await fleet.deploy(NEW)).toEqual({ passed: ['web'] });
    expect(await sandbox.instanceMetadata('web')).toMatchObject({ 'ssh-keys': 'ada', 'bootgate-image': NEW });
  });

  it.each(['web-2/setMetadata', 'operation-1'])('halts and keeps their image, set before %s', async (moment) => {
    const { fleet, sandbox, justBefore, metadataOf } = await testFleet();
    await fleet.add(['web-1', 'web-2']);
    justBefore(moment, () => sandbox.setInstanceMetadata('web-2', { 'bootgate-image': OTHER }));
    const { halt } = await fleet.deploy(NEW);
    expect(halt).toMatchObject({ putBack: ['web-1'], message: expect.stringMatching(/Someone else.*bootgate-image/) });
    expect(await metadataOf(['web-2'])).toEqual([{ ...fleet.metadataFor(), 'bootgate-image': OTHER }]);
  });

  it('verifies again under their configuration', async () => {
    const { fleet, sandbox, justBefore, imagesOf } = await testFleet();
    await fleet.add(['web']);
    const { name } = await createAttestor(sandbox, 'security');
    justBefore('setMetadata', () => sandbox.setInstanceMetadata('web', { 'bootgate-attestors': name }));
    expect((await fleet.deploy(NEW)).halt.message).toContain('attestors/security (no-attestation)');
    expect(await imagesOf(['web'])).toEqual([OLD]);
  });

  it('leaves a VM to another deploy that has taken it over', async () => {
    const { fleet, sandbox, justBefore } = await testFleet();
    await fleet.add(['web']);
    const note = JSON.stringify({ id: 'other', image: NEW, previous: { 'bootgate-image': OLD } });
    justBefore('operation-0', () => sandbox.setInstanceMetadata('web', { [NOTE]: note }));
    expect((await fleet.deploy(NEW)).halt).toMatchObject({ putBack: [], message: 'Another deploy has taken it over.' });
    expect(await sandbox.instanceMetadata('web')).toMatchObject({ [NOTE]: note, 'bootgate-image': NEW });
  });

  it.each([
    ['web-1', { passed: [], halt: expect.objectContaining({ message: 'It is now deleted.' }) }],
    ['web-2', { passed: ['web-1', 'web-3'] }],
  ])('goes on without a deleted VM unless it is the canary: %s', async (name, result) => {
    const { fleet, sandbox, justBefore } = await testFleet();
    await fleet.add(THREE);
    justBefore(`${name}/setMetadata`, () => sandbox.deleteInstance(name));
    expect(await fleet.deploy(NEW)).toEqual(result);
  });
});

describe('when Compute Engine', () => {
  it.each([
    ['loses the reply to a write', { path: 'setMetadata', connection: 'cut', times: 1 }],
    ['fails for a while', { path: 'getGuestAttributes', status: 503, after: 1, times: 10 }],
    ['is over quota', { path: 'setMetadata', status: 429, times: 5 }],
  ])('%s, the deploy goes on', async (_, fault) => {
    const { fleet, sandbox, metadataOf } = await testFleet();
    await fleet.add(['web']);
    await sandbox.addFault(fault);
    expect(await fleet.deploy(NEW)).toEqual({ passed: ['web'] });
    expect(await metadataOf(['web'])).toEqual([{ ...fleet.metadataFor(), 'bootgate-image': NEW }]);
  });

  it('reports a conflict only in the operation, the write is made again', async () => {
    const { fleet, sandbox } = await testFleet();
    await fleet.add(['web']);
    await sandbox.failNextOperation('CONDITION_NOT_MET', 'Supplied fingerprint does not match.');
    expect(await fleet.deploy(NEW)).toEqual({ passed: ['web'] });
  });

  it('refuses a write, the role is named and the rest put back', async () => {
    const { fleet, sandbox } = await testFleet();
    await fleet.add(THREE);
    await sandbox.addFault({ path: 'web-2/setMetadata', reason: 'IAM_PERMISSION_DENIED' });
    const { halt } = await fleet.deploy(NEW);
    expect(halt).toMatchObject({ putBack: ['web-1'], message: expect.stringContaining('compute.instanceAdmin.v1') });
  });

  it('refuses to put a VM back, a second run does', async () => {
    const { fleet, sandbox, metadataOf } = await testFleet();
    await fleet.add(['web'], { fates: { [NEW]: 'crashes' } });
    await sandbox.addFault({ path: 'setMetadata', status: 503, after: 1 });
    expect((await fleet.deploy(NEW)).halt.problems[0].message).toContain('could not be put back');
    await sandbox.clearFaults();
    expect((await fleet.deploy(NEW)).halt.putBack).toEqual(['web']);
    expect(await metadataOf(['web'])).toEqual([fleet.metadataFor()]);
  });
});
