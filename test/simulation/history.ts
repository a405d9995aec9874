/** One random history: a storm of changes and faults, then a calm in which the gate must settle where it should. */
import { API_FAULTS, ATTESTORS, IMAGE_IDS, IMAGES, type ImageId } from './cloud.ts';
import { isStep } from './machine.ts';
import { chance, inVirtualTime, MINUTE, now, pick, SECOND } from './time.ts';
import { imagesOf, type Wish } from './wish.ts';
import { World } from './world.ts';

export interface History {
  readonly seed: number;
  /** Empty when the gate did right. */
  readonly faults: readonly string[];
  /** Why each container was started. */
  readonly roles: readonly string[];
  readonly stops: number;
  /** How many of the releases had several containers, and how many took over by overlapping. */
  readonly sets: number;
  readonly overlaps: number;
  readonly story: readonly string[];
}

const STORM_EVENTS = 14;
/** Longer than any back-off, and than the stay of a withdrawn key in the cache. */
const PATIENCE_MS = 20 * MINUTE;
const STEADY_MS = 45 * SECOND;

const SETTINGS: readonly (() => Partial<Wish>)[] = [
  () => ({ image: pick(['one', 'one', 'two', 'two', 'bad', 'sick']) }),
  () =>
    chance(0.5)
      ? { helper: undefined, step: undefined }
      : {
          helper: pick([undefined, 'spare', 'spare', 'two', 'two', 'bad', 'sick']),
          step: pick([undefined, undefined, 'one', 'spare', 'spare', 'bad']),
        },
  () => ({ rollout: pick(['replace', 'overlap']) }),
  () => ({ attestors: pick([['build'], ['qa'], ATTESTORS]), isPinned: chance(0.3) }),
  () => ({ fallback: pick([undefined, 'spare']), prefetch: chance(0.3) }),
  () => ({ onViolation: pick(['log', 'stop']), graceMs: pick([0, MINUTE, 10 * MINUTE]) }),
  () => ({
    revision: pick([0, 1]),
    hasSecret: chance(0.2),
    breakGlass: pick([undefined, undefined, undefined, 'one']),
  }),
];

const someImage = ({ wish, serving }: World): ImageId =>
  pick([wish.image, pick(imagesOf(wish)), serving ?? wish.image, pick(IMAGE_IDS)]);
const isSound = (image: ImageId): boolean => image !== 'bad' && image !== 'sick';
const someShare = (): number => pick([0, 0.3, 1]);

const HAPPENINGS: Readonly<Record<string, (world: World) => unknown>> = {
  sign: (world) => world.cloud.sign(someImage(world)),
  'change a signature': (world) =>
    world.cloud.signature(pick(ATTESTORS), someImage(world)).set(pick(['none', 'none', 'valid', 'forged', 'replayed'])),
  'withdraw a key, and sign later': async (world) => {
    world.cloud.hasKey[pick(ATTESTORS)].set(false);
    await world.wait(pick([20 * SECOND, 80 * SECOND]));
    world.cloud.sign(world.wish.image);
  },
  'deploy a step, and withdraw a signature while it runs': async (world) => {
    const step = world.wish.step === 'spare' ? 'one' : 'spare';
    world.cloud.sign(step);
    world.change({ step, revision: 1 - (world.wish.revision ?? 0), isInvalid: false });
    await world.wait(6 * SECOND);
    world.cloud.signature(pick(world.wish.attestors), world.wish.image).set('none');
    await world.wait(MINUTE);
    world.cloud.sign(world.wish.image);
  },
  'make a typo, and withdraw a signature': async (world) => {
    world.change({ onViolation: 'stop', isInvalid: false });
    await world.wait(SECOND);
    world.change({ isInvalid: true });
    world.cloud.signature(pick(world.wish.attestors), world.serving ?? world.wish.image).set('none');
  },
  'restore the keys': ({ cloud }) => ATTESTORS.map((attestor) => cloud.hasKey[attestor].set(true)),
  deploy: (world) => world.change({ ...SETTINGS[0]!(), isInvalid: false }),
  configure: (world) => world.change({ ...pick(SETTINGS)(), isInvalid: chance(0.2) }),
  'API fault': ({ cloud }) =>
    (cloud.faults[pick(['attestors', 'occurrences', 'occurrences'])] = {
      kind: pick(API_FAULTS),
      share: pick([0.5, 1, 1]),
      retryAfter: pick([0, 0, 20]),
    }),
  'host fault': ({ machine }) => (machine.failing = { docker: someShare(), systemctl: someShare(), pull: someShare() }),
  'metadata fault': (world) => (world.isMetadataDown = true),
  'faults end': endFaults,
  'clock jump': ({ machine }) => (machine.clockErrorMs += pick([-1, 1]) * pick([30 * SECOND, 600 * MINUTE])),
  'agent crash': ({ life }) => (life.stepsLeft = Math.floor(Math.random() * 30)),
  'crash in a swap': (world) => {
    world.change({ revision: 1 - (world.wish.revision ?? 0) });
    world.life.stepsLeft = Math.floor(Math.random() * pick([40, 150]));
  },
  'Docker fails in a swap, and the APIs with it': failSwapInOutage,
  'container crash': ({ machine }) => machine.exit(1, pick(machine.running.filter((each) => !isStep(each)))),
  'container removed': ({ machine }) =>
    machine.containers.size > 0 && machine.removeByHand(pick([...machine.containers.values()])),
  reboot: (world) => world.reboot(),
  'reboot in an outage': async (world) => {
    world.change({ graceMs: pick([world.wish.graceMs, MINUTE]) });
    await world.wait(pick([0, 40 * SECOND]));
    world.cloud.faults.occurrences = { kind: 503 };
    await world.wait(pick([0, 2 * MINUTE]));
    world.reboot();
  },
};

/** From a calm in which a good release serves, so that the referee knows what has to come back. */
async function failSwapInOutage(world: World): Promise<void> {
  const { cloud, machine, referee } = world;
  endFaults(world);
  await world.wait(MINUTE);
  const { serving, status } = world;
  if (!serving || status?.state !== 'running' || status.running?.verdict !== 'admitted') return;
  if (!imagesOf(world.wish).every((image) => isSound(image) && referee.passes(image, world.wish))) return;
  world.change({ revision: 1 - (world.wish.revision ?? 0) });
  for (let waitedMs = 0; world.serving && waitedMs < 5 * SECOND; waitedMs += 100) await world.wait(100);
  if (world.serving) return;
  machine.failing = { docker: 1 };
  cloud.faults = { attestors: { kind: 503 }, occurrences: { kind: pick([503, 'hang', 'reset']) } };
  if (chance(0.5)) world.life.kill();
  await world.wait(pick([5 * SECOND, MINUTE]));
  machine.failing = {};
  await world.wait(3 * MINUTE);
  if (!world.serving) referee.faults.push(`needless downtime: ${serving} does not come back in an outage`);
}

function endFaults(world: World): void {
  world.cloud.faults = {};
  world.machine.failing = {};
  world.isMetadataDown = false;
  world.life.stepsLeft = Infinity;
}

/** What is still wrong, now that nothing hinders the gate. */
function unsettled(world: World): string | undefined {
  const { wish, referee, serving, status, machine } = world;
  const { lastServed, lastGood } = referee;
  const inForce = referee.lastValid.value;
  const passes = (images: readonly ImageId[], under: Wish): boolean =>
    images.every((image) => referee.passes(image, under));
  const violator = inForce?.onViolation === 'stop' && machine.running.find(({ image }) => !passes([image], inForce));
  if (violator) return `${violator.image} runs in violation`;
  if (machine.incoming) return 'a release is left overlapping';
  const hasFailed = (images: readonly ImageId[]): boolean =>
    world.said('rollout.failed').some(({ details }) => images.some((image) => details?.['image'] === IMAGES[image]));
  const isGone = ({ name, containerId }: { name: string; containerId: string }): boolean =>
    !machine.containers.has(containerId) && !(name === 'step' && machine.exits.get(containerId)?.code === 0);
  const isLost = machine.admission?.containers.some(isGone) ?? true;
  if (inForce && lastServed && isLost && !hasFailed(lastServed) && passes(lastServed, inForce))
    return `${lastServed.join()} served in this boot and could serve again`;
  if (wish.isInvalid)
    return status?.state === 'invalid-config' ? undefined : 'the invalid configuration is not reported';
  const isDown = isLost || (serving === 'spare' && machine.admission?.role === 'fallback');
  if (isDown && lastGood && !hasFailed(lastGood) && passes(lastGood, wish))
    return `the last good release, ${lastGood.join()}, could serve`;
  const helper = machine.running.find(({ name }) => name === 'bootgate-workload-helper')?.image;
  const isWantedUp =
    serving === wish.image &&
    helper === wish.helper &&
    machine.answering?.env.includes(`REVISION=${wish.revision ?? 0}`);
  const isGood = imagesOf(wish).every(isSound) && passes(imagesOf(wish), wish);
  // A release that a story made crash on trial stays rolled back from.
  const mayHaveFailed = world.said('rollout.failed').some(({ message }) => message.includes('exited'));
  if (isGood && !isWantedUp && !(mayHaveFailed && serving)) return `${imagesOf(wish).join()} is not started`;
  if (wish.fallback && passes(imagesOf({ ...wish, image: wish.fallback }), wish) && machine.admission === undefined)
    return 'nothing is started';
  return undefined;
}

async function settle(world: World): Promise<string | undefined> {
  const calmSince = now();
  let problem: string | undefined;
  for (let steadySince = calmSince; now() - steadySince < STEADY_MS; await world.wait(5 * SECOND)) {
    const lastStart = world.referee.admissions.at(-1)?.at ?? 0;
    problem = unsettled(world) ?? (lastStart > steadySince ? 'it flaps' : undefined);
    if (problem !== undefined) steadySince = now();
    if (problem !== undefined && now() - calmSince > PATIENCE_MS) return `no convergence: ${problem}`;
  }
  return undefined;
}

export function playHistory(seed: number): Promise<History> {
  return inVirtualTime(seed, async () => {
    const world = new World(Object.assign({}, ...SETTINGS.map((choose) => choose())) as Wish);
    const story = [`0.00 ${JSON.stringify(world.wish)}`];
    for (const image of IMAGE_IDS) if (chance(0.7)) world.cloud.sign(image);
    world.cloud.isPaging = chance(0.2);
    world.machine.pullMs = pick([SECOND, SECOND, 50 * SECOND]);
    world.machine.startMs = pick([0, 0, 0, 12 * SECOND]);
    world.machine.stepMs = pick([4 * SECOND, 45 * SECOND]);
    for (let count = 0; count < STORM_EVENTS; count++) {
      await world.wait(Math.random() * pick([200, 5 * SECOND, 20 * SECOND, 70 * SECOND]));
      const name = pick(Object.keys(HAPPENINGS));
      const at = (now() / SECOND).toFixed(2);
      await HAPPENINGS[name]!(world);
      story.push(`${at} ${name.toUpperCase()} ${JSON.stringify(world.wish)}`);
    }
    endFaults(world);
    const problem = await settle(world);
    const journal = world.events.map(({ at, event, message }) => `${(at / SECOND).toFixed(2)} ${event}: ${message}`);
    return {
      seed,
      faults: [...world.referee.faults, ...(problem === undefined ? [] : [problem])],
      roles: world.referee.admissions.map(({ role }) => role),
      sets: world.referee.admissions.filter(({ isSet }) => isSet).length,
      overlaps: world.said('rollout.switching').length,
      stops: world.said('workload.stopped').length,
      story: [...story, ...journal].sort((a, b) => Number.parseFloat(a) - Number.parseFloat(b)),
    };
  });
}
