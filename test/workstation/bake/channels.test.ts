import { describe, expect, test } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { GoogleClient } from '../../../agent/clients/google/client.ts';
import { Channels } from '../../../agent/workstation/bake/channels/channels.ts';
import { chooseJob } from '../../../agent/workstation/bake/channels/choose.ts';
import { ComputeImages } from '../../../agent/workstation/bake/channels/compute-images.ts';
import type { JobKind } from '../../../agent/workstation/bake/channels/job.ts';
import { runJob } from '../../../agent/workstation/bake/channels/run-job.ts';
import type { Compute } from '../../sandbox/compute.ts';
import { ApiError, jsonReply } from '../../sandbox/http.ts';
import { bake, bakeHistory, commit, held, IMAGE_PROJECT, nameOf, startProject, writes } from './project.ts';

async function project(fill: (compute: Compute) => void = bakeHistory) {
  const { compute, url } = await startProject('token');
  fill(compute);
  const credentials = { token: async () => ({ value: 'token' }), discard: () => undefined };
  const store = new ComputeImages(
    new GoogleClient({ credentials, endpoints: { compute: url }, retries: 0 }),
    IMAGE_PROJECT,
  );

  /** Returns why nothing was done, if so. */
  async function run(kind: JobKind, target?: string) {
    const channels = new Channels('web', await store.list());
    const choice = chooseJob(channels, kind, target);
    if ('nothingToDo' in choice) return choice.nothingToDo;
    await runJob(channels, choice.job, { store, clock: { sleep: async () => undefined }, report: () => undefined });
    return undefined;
  }

  /** Stops the job at its first change of a family. */
  async function interrupt(kind: JobKind, target?: string) {
    compute.intercept = ({ method }) => (method === 'PATCH' ? 'lose-reply' : undefined);
    await expect(run(kind, target)).rejects.toThrow(Failure);
    compute.intercept = () => undefined;
    compute.settle();
  }

  const image = (digit: number) => compute.images.find(nameOf(digit));
  return { compute, run, interrupt, image };
}

const SCENARIOS = [
  { title: 'a promotion', kind: 'promote', from: 3, after: { production: 5, fallback: 3 } },
  {
    title: 'the first promotion',
    kind: 'promote',
    fill: (compute: Compute) => bake(compute, 1),
    after: { production: 1 },
  },
  {
    title: 'the promotion of an image older than production, past strays in its family',
    kind: 'promote',
    fill: (compute: Compute) => {
      bake(compute, 1);
      bake(compute, 2, 'production');
      bake(compute, 3, 'production');
      bake(compute, 4, 'fallback');
    },
    from: 3,
    after: { production: 1, fallback: 3 },
  },
  { title: 'a rollback', kind: 'rollback', from: 3, after: { staging: 5, production: 2 } },
  {
    title: 'a rollback to a commit',
    kind: 'rollback',
    target: '1111111',
    from: 3,
    after: { staging: 5, production: 1 },
  },
] as const;

describe.for(SCENARIOS)('$title', (scenario) => {
  const { kind, after } = scenario;
  const fill = 'fill' in scenario ? scenario.fill : bakeHistory;
  const target = 'target' in scenario ? scenario.target : undefined;
  const from = 'from' in scenario ? scenario.from : undefined;

  test('moves the channels, and does nothing when it is asked for again', async () => {
    const { compute, run } = await project(fill);
    expect(await run(kind, target)).toBeUndefined();
    expect(held(compute)).toEqual(after);

    const made = writes(compute).length;
    expect(await run(kind, target)).toContain(nameOf(after.production));
    expect(writes(compute)).toHaveLength(made);
  });

  test.for(['before', 'during'])(
    'survives an interruption after each call, with the lost operation finishing %s the rerun',
    { timeout: 120_000 },
    async (moment) => {
      const undisturbed = await project(fill);
      await undisturbed.run(kind, target);
      expect(undisturbed.compute.calls.length).toBeGreaterThan(8);

      for (let last = 1; last <= undisturbed.compute.calls.length; last++) {
        const { compute, run } = await project(fill);
        const seen = [held(compute)];
        compute.onChange = () => seen.push(held(compute));
        compute.intercept = () => (compute.calls.length === last ? 'lose-reply' : undefined);
        await expect(run(kind, target), `call ${last}`).rejects.toThrow(Failure);
        if (moment === 'before') compute.settle();
        await run(kind, target);
        compute.settle();

        expect([...compute.images.values()], `call ${last}`).toEqual([...undisturbed.compute.images.values()]);
        const productions = seen.map(({ production }) => production);
        const switches = productions.filter((digit, index) => index === 0 || digit !== productions[index - 1]);
        expect(switches, `call ${last}`).toEqual([from, after.production]);
        expect(seen.map(({ staging }) => staging)).not.toContain(4);
      }
    },
  );
});

describe('promote', () => {
  test("keeps other labels, and leaves other names' images alone", async () => {
    const { compute, run, image } = await project();
    compute.add({ name: 'other', family: 'web-admin-staging' });
    await run('promote');
    expect(image(5).labels).toMatchObject({ team: 'web', 'bootgate-commit': commit(5) });
    expect(writes(compute).filter(({ path }) => path.includes('other'))).toEqual([]);
  });

  test('finishes the interrupted job, not one for a build that arrived since', async () => {
    const { compute, run, interrupt } = await project();
    await interrupt('promote');
    bake(compute, 6);
    await run('promote');
    expect(held(compute)).toEqual({ staging: 6, production: 5, fallback: 3 });
  });

  test('with a commit, never promotes another', async () => {
    const { compute, run } = await project();
    await expect(run('promote', commit(4))).rejects.toThrow(`Staging holds ${nameOf(5)}, which is not commit`);
    await run('promote', commit(5));
    bake(compute, 6);
    expect(await run('promote', commit(5))).toContain('already holds');
    expect(held(compute).production).toBe(5);
  });

  test.for([
    [{ status: 'PENDING' }, 'is PENDING, not READY'],
    [{ status: 'FAILED' }, 'is FAILED, not READY'],
    [{ architecture: 'ARM64' }, 'is for ARM64, but production is for X86_64'],
  ] as const)('refuses a newest build with %o', async ([more, message]) => {
    const { compute, run, image } = await project();
    image(3).architecture = 'X86_64';
    bake(compute, 6, 'staging', more);
    await expect(run('promote')).rejects.toThrow(message);
    expect(writes(compute)).toEqual([]);
  });

  test('after a rollback, does not pass off an empty staging as success', async () => {
    const { run } = await project();
    await run('promote');
    await run('rollback');
    await expect(run('promote')).rejects.toThrow('web-staging holds no image');
  });

  test('does not revive an image that was withdrawn by hand in mid-job', async () => {
    const { compute, run, interrupt, image } = await project();
    await interrupt('promote');
    image(5).deprecated = { state: 'OBSOLETE' };
    await expect(run('promote')).rejects.toThrow(/is now OBSOLETE.*remove-labels/);
    expect(held(compute).production).toBe(3);
  });
});

describe('rollback', () => {
  test('makes the bad image OBSOLETE, and names its replacement', async () => {
    const { run, image } = await project();
    await run('rollback');
    expect(image(3).deprecated).toEqual({ state: 'OBSOLETE', replacement: expect.stringMatching(`/${nameOf(2)}$`) });
  });

  test('works again after the next promotion, and never returns to the bad image', async () => {
    const { compute, run } = await project();
    await run('rollback');
    await run('promote');
    expect(held(compute)).toEqual({ production: 5, fallback: 2 });
    await run('rollback');
    expect(held(compute)).toEqual({ production: 2 });
    await expect(run('rollback', commit(3))).rejects.toThrow('was withdrawn as OBSOLETE');
  });

  test.for([
    ['9999999', 'No image was baked from 9999999'],
    ['4444444', 'has never been in production'],
    ['2222222', 'Give more of the commit'],
  ])('refuses --to %s', async ([target, message]) => {
    const { compute, run } = await project();
    bake(compute, 7, 'fallback', { labels: { 'bootgate-commit': '2222222abc' } });
    await expect(run('rollback', target)).rejects.toThrow(message);
    expect(writes(compute)).toEqual([]);
  });

  test('refuses when there is nothing to go back to', async () => {
    const { compute, run } = await project((empty) => bake(empty, 1, 'production'));
    await expect(run('rollback')).rejects.toThrow('web-fallback holds no image');
    expect(writes(compute)).toEqual([]);
  });
});

describe('when jobs meet', () => {
  test('an unfinished one comes first', async () => {
    const { run, interrupt } = await project();
    await interrupt('rollback');
    await expect(run('promote')).rejects.toThrow(`"rollback" to ${nameOf(2)} is unfinished`);
    await expect(run('rollback', commit(1))).rejects.toThrow(`"rollback" to ${nameOf(2)} is unfinished`);
  });

  test('one that was begun at the same moment stops this one before anything moves', async () => {
    const { compute, run, image } = await project();
    compute.onChange = () => (image(2).labels['bootgate-pending'] = 'rollback');
    await expect(run('promote')).rejects.toThrow('Several jobs were begun at once');
    expect(held(compute)).toEqual({ staging: 5, production: 3, fallback: 2 });
  });

  test('one that is called off is not reported as done', async () => {
    const { compute, run, image } = await project();
    compute.onChange = () => image(4).deprecated && delete image(5).labels['bootgate-pending'];
    await expect(run('promote')).rejects.toThrow('called off');
    expect(held(compute).production).toBe(3);
  });
});

describe('the Compute API', () => {
  test('is given time for a slow operation', async () => {
    const { compute, run } = await project();
    compute.looksPerOperation = 3;
    await run('rollback');
    expect(held(compute).production).toBe(2);
    expect(writes(compute)).toHaveLength(4);
  });

  test('may end an operation with an error', async () => {
    const { compute, run } = await project();
    compute.operationError = { code: 'INTERNAL_ERROR', message: 'It broke.' };
    await expect(run('promote')).rejects.toThrow(/Could not change the labels of web-5+ .*It broke/);
  });

  test.for([
    new ApiError(400, "The resource 'images/web' is not ready").reply,
    new ApiError(412, 'Labels fingerprint either invalid or resource labels have changed').reply,
  ])('is asked again after a conflict with status $status, but not for ever', async (reply) => {
    const { compute, run } = await project();
    compute.intercept = ({ method }) => (method === 'GET' ? undefined : reply);
    await expect(run('promote')).rejects.toThrow('has not taken effect after 4 attempts');
    compute.intercept = ({ method }) => (method !== 'GET' && writes(compute).length === 5 ? reply : undefined);
    await run('promote');
    expect(held(compute).production).toBe(5);
  });

  test('has the last word on what production resolves to', async () => {
    const { compute, run, image } = await project();
    compute.intercept = ({ path }) => (path.startsWith('images/family/') ? jsonReply(image(3)) : undefined);
    await expect(run('promote')).rejects.toThrow(`still resolves to ${nameOf(3)}`);
    expect(image(5).labels['bootgate-pending']).toBe('promote');
  });

  test("is not impersonated by another server's JSON", async () => {
    const { compute, run } = await project();
    compute.intercept = () => jsonReply({ ok: true });
    await expect(run('promote')).rejects.toMatchObject({ reason: 'bad-reply' });
  });
});
