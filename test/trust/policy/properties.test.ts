/** What must hold for every policy, over real signatures and every way in which a source can fail. */
import fc from 'fast-check';
import { beforeAll, expect, it, vi } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { parseClassicPattern } from '../../../agent/base/image-names/patterns.ts';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { evaluate } from '../../../agent/trust/policy/evaluate.ts';
import { intercept, SEVERITIES } from '../../../agent/trust/policy/evidence.ts';
import { BUILDER_KEY, statementV1 } from '../../support/evidence.ts';
import { dsseEncode, IMAGE, payloadFor, pkixSigner, REPOSITORY } from '../../support/index.ts';
import { ALLOW, DENY, requiring } from './bench.ts';

vi.setConfig({ testTimeout: 120_000 });

const RUNS = { numRuns: 500 };
const NOW = new Date('2025-06-01');
const signer = pkixSigner();
const publicKeys = [signer.publicKey];
const signed = { signatures: {}, provenance: {} };

beforeAll(async () => {
  const base64 = (bytes: Buffer) => bytes.toString('base64');
  const [claim, statement] = [payloadFor(IMAGE), Buffer.from(JSON.stringify(statementV1()))];
  const payloadType = 'application/vnd.in-toto+json';
  for (const [quality, key] of Object.entries({ good: signer, forged: pkixSigner() })) {
    const signature = base64(await key.sign(claim));
    signed.signatures[quality] = { format: 'detached', keyId: signer.id, payload: base64(claim), signature };
    const seal = base64(await key.sign(dsseEncode(statement, payloadType)));
    signed.provenance[quality] = { keyId: BUILDER_KEY, payloadType, payload: base64(statement), signature: seal };
  }
});

const qualities = fc.array(fc.constantFrom('good', 'good', 'forged'), { maxLength: 2 });
const source = fc.record({
  signatures: qualities,
  provenance: qualities,
  scans: fc.array(fc.record({ state: fc.constantFrom('finished', 'finished', 'running', 'failed') }), { maxLength: 2 }),
  findings: fc.array(
    fc.record({ id: fc.constant('CVE-1'), severity: fc.constantFrom(...SEVERITIES), isFixable: fc.boolean() }),
    { maxLength: 2 },
  ),
});
const world = fc.record({
  a: source,
  b: source,
  ageDays: fc.nat(60),
  isAllowed: fc.boolean(),
  rule: fc.constantFrom(ALLOW, DENY, requiring({ name: 'projects/p/attestors/a' })),
});

function evidenceOf(facts) {
  const list = (kind: string, from: string) => ({ items: facts[from][kind].map((quality) => signed[kind][quality]) });
  return {
    attestor: async (name) => ({ name, note: name.at(-1), publicKeys }),
    policy: async () => ({ defaultAdmissionRule: facts.rule }),
    signatures: async ({ note, project }) => list('signatures', note ?? project),
    provenance: async ({ project }) => list('provenance', project),
    scan: async ({ project }) => ({ scans: facts[project].scans, items: facts[project].findings }),
    builderKey: async () => signer.publicKeyPem,
    uploadTime: async () => NOW.getTime() - facts.ageDays * 86_400_000,
    review: async () => ({ answer: { isAllowed: facts.isAllowed, reason: '' } }),
    relatives: async () => [],
    platformImages: async () => [],
    paced: (items) => items,
  };
}

const faults = fc.func(fc.constantFrom('none', 'none', 'failure', 'crash', 0, 1));

/** A number cuts a list short after so many items. */
function unreliable(evidence, faultFor) {
  return intercept(evidence, async (question, ask) => {
    const [fault, answer] = [faultFor(question), await ask()];
    const incomplete = { reason: 'unavailable', message: 'Down.' };
    if (fault === 'none') return answer;
    if (fault === 'crash') throw new TypeError('A bug.');
    if (fault !== 'failure' && answer.items) return { ...answer, items: answer.items.slice(0, fault), incomplete };
    if (fault !== 'failure' && answer.answer) return { incomplete, wasDenied: false };
    throw new Failure('unavailable', 'Down.');
  });
}

const kind = (name: string, fields = {}) => fc.record({ kind: fc.constant(name), ...fields });
const projects = fc.subarray(['a', 'b'], { minLength: 1 });
const limit = fc.constantFrom('BLOCK_ALL', ...SEVERITIES, 'ALLOW_ALL');
const ids = fc.constantFrom([], [], ['CVE-1']);
const check = fc.oneof(
  fc.constantFrom({ kind: 'allow', message: '' }, { kind: 'deny', message: '' }),
  kind('remote', { policy: fc.constant('projects/p/policy') }),
  kind('attestor', { attestor: fc.constantFrom('a', 'b') }),
  kind('simple-signing', { projects, publicKeys: fc.constant(publicKeys) }),
  kind('trusted-directory', { patterns: fc.constantFrom(['*-docker.pkg.dev/**'], ['gcr.io/p']) }),
  kind('freshness', { maxAgeDays: fc.constant(30) }),
  kind('vulnerability', { projects, maxFixable: limit, maxUnfixable: limit, allowed: ids, blocked: ids }),
  kind('slsa', { projects, needsConfigFile: fc.boolean(), sourcePatterns: fc.constantFrom([], ['gitlab.com/**']) }),
  kind('webhook', { webhook: fc.constant({}), failsOpen: fc.boolean() }),
);
const options = fc.constantFrom({}, {}, {}, {}, { warnOnly: true }, { exempt: [parseClassicPattern(REPOSITORY)] });
const { rules, rule } = fc.letrec((tie) => ({
  rules: fc.array(tie('rule'), { minLength: 1, maxLength: 3 }),
  group: fc.record({ kind: fc.constantFrom('all', 'any'), rules: tie('rules') }),
  rule: fc
    .tuple(fc.oneof({ maxDepth: 2 }, check, check, tie('group')), options)
    .map(([one, more]) => ({ ...one, ...more })),
}));

function decide(list, evidence, progress?) {
  return evaluate({
    policy: { rules: list, matchRepository: true },
    image: parsePinnedImage(IMAGE),
    evidence,
    now: NOW,
    progress,
  });
}

/** The lists in which every rule must pass. */
const conjunctions = (list, isAll = true) => [
  ...(isAll ? [list] : []),
  ...list.flatMap((one) => (one.rules ? conjunctions(one.rules, one.kind === 'all') : [])),
];

/** `trial` returns a verdict, and both outcomes must turn up, or the trials proved little. */
async function always(inputs, trial) {
  const verdicts = new Set();
  await fc.assert(
    fc.asyncProperty(...inputs, async (...values) => void verdicts.add(await trial(...values))),
    RUNS,
  );
  expect([...verdicts]).toEqual(expect.arrayContaining(['admitted', 'denied']));
}

it('adding a check never turns a refusal into an admission', () =>
  always([rules, rule, fc.nat(), fc.nat(3), world, faults], async (list, extra, group, place, facts, faultFor) => {
    const evidence = unreliable(evidenceOf(facts), faultFor);
    const longer = JSON.parse(JSON.stringify(list));
    const groups = conjunctions(longer);
    groups[group % groups.length].splice(place, 0, extra);
    const [before, after] = [await decide(list, evidence), await decide(longer, evidence)];
    if (after.verdict === 'admitted') expect(before.verdict).toBe('admitted');
    return after.verdict;
  }));

it('an unreadable source never turns a refusal into an admission, nor an admission into a denial', () =>
  always([rules, world, faults], async (list, facts, faultFor) => {
    const closed = JSON.parse(JSON.stringify(list).replaceAll('"failsOpen":true', '"failsOpen":false'));
    const whole = await decide(closed, evidenceOf(facts));
    const partial = await decide(closed, unreliable(evidenceOf(facts), faultFor));
    expect([whole.verdict, 'undecided']).toContain(partial.verdict);
    return partial.verdict;
  }));

it('what needs no waiver passes with every waiver taken away', () =>
  always([rules, world, faults], async (list, facts, faultFor) => {
    const evidence = unreliable(evidenceOf(facts), faultFor);
    const strict = JSON.parse(JSON.stringify(list).replace(/"(failsOpen|warnOnly)":true/g, '"$1":false'));
    const [lenient, { verdict }] = [await decide(list, evidence), await decide(strict, evidence)];
    expect(lenient.isAdmittedWithoutWaivers).toBe(verdict === 'admitted');
    return verdict;
  }));

it('what was read earlier in a wait never makes an admission', () =>
  always([rules, world, world], async (list, earlier, now) => {
    const progress = new Map();
    await decide(list, evidenceOf(earlier), progress);
    const [resumed, anew] = [await decide(list, evidenceOf(now), progress), await decide(list, evidenceOf(now))];
    expect(resumed.verdict === 'admitted').toBe(anew.verdict === 'admitted');
    return resumed.verdict;
  }));
