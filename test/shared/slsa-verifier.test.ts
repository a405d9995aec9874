import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { tryParseJson } from '../../agent/base/json.ts';
import { cloudBuild } from '../support/evidence.ts';
import { REPOSITORY } from '../support/index.ts';
import { bench, built, platform } from '../trust/policy/bench.ts';

const FOLDER = new URL('../../../shared/vectors/slsa-verifier-gcb/', import.meta.url);
const read = (path: string) => readFileSync(new URL(path, FOLDER), 'utf8');
const keys = JSON.parse(read('keys/key-ids.json'));

const occurrencesOf = (c) => tryParseJson(read(c.provenanceFile))?.provenance_summary.provenance;
const payloadOf = (occurrence) => Buffer.from(occurrence.envelope.payload, 'base64');

function statementOf(c) {
  const statements = occurrencesOf(c).map((occurrence) => JSON.parse(payloadOf(occurrence).toString()));
  return statements.find(({ predicateType }) => predicateType.endsWith(c.version === 'v1.0' ? '/v1' : '/v0.1'));
}

/** Why a case says nothing about a platform policy. */
function objection(c): string | undefined {
  const isRefusal = c.expected === 'reject';
  if (!Array.isArray(occurrencesOf(c))) return "gcloud's output is malformed";
  if (isRefusal && (c.sourceTag ?? c.sourceVersionedTag)) return 'a policy names no tag';
  const asksForBuilder = /MismatchBuilderID|VerifierNotSupported/.test(c.upstreamError) || c.id.endsWith('-050');
  if (asksForBuilder && c.builderID) return 'a policy names no builder id';
  if (/^(?:054|060|068)$/.test(c.id.slice(-3))) return 'a pattern has no scheme';
  return undefined;
}

const { cases } = JSON.parse(read('cases.json'));
const applicable = (...groups: string[]) => cases.filter((c) => groups.includes(c.group) && !objection(c));
const policyFor = ({ source }) =>
  platform(built(source ? { trustedSourceRepoPatterns: [source.replace(/^\w+:\/\//, '')] } : {}));

it('leaves out only the cases that it means to', () => {
  const leftOut = Object.groupBy(cases.filter(objection), objection);
  const numbers = Object.entries(leftOut).map(([why, some]) => [why, some.map(({ id }) => Number(id.slice(-3)))]);
  expect(Object.fromEntries(numbers)).toEqual({
    "gcloud's output is malformed": [21, 22, 23, 113, 114],
    'a policy names no builder id': [30, 31, 32, 42, 45, 46, 49, 50, 83, 84, 85, 86],
    'a pattern has no scheme': [54, 60, 68],
    'a policy names no tag': [134, 135, 136, 140, 141, 142],
  });
});

describe("under Google's real keys", () => {
  it.each(applicable('signature', 'end-to-end'))('$id $name', async (c) => {
    const { sandbox, decide } = await bench();
    for (const [name, { file }] of Object.entries(keys))
      await sandbox.putKmsPublicKey(name, 'EC_SIGN_P256_SHA256', read(file));
    const { image_summary: summary } = JSON.parse(read(c.provenanceFile));
    const image = `${summary.fully_qualified_digest.split('@')[0]}@${c.digest ?? summary.digest}`;
    // The unsigned fields around an envelope only lead to it, so each is filed where the check will look.
    for (const occurrence of occurrencesOf(c))
      await sandbox.addOccurrence({ ...occurrence, kind: 'BUILD', resourceUri: image });
    const { verdict, leaves } = await decide({ image, policy: policyFor(c) });
    const isGood = c.expected === 'accept' || c.unsignedWrapperOnly;
    const reasons = {
      ErrorMismatchSource: ['untrusted-source'],
      ErrorMismatchHash: ['wrong-digest'],
      ErrorNoValidSignature: ['bad-signature', 'unknown-key', 'not-a-claim'],
    };
    expect(verdict).toBe(isGood ? 'admitted' : 'denied');
    expect(isGood ? ['trusted-build'] : reasons[c.upstreamError]).toContain(leaves[0].reason);
  });
});

describe('statements, signed anew because upstream edited them', () => {
  it.each(applicable('subject', 'builder', 'source'))('$id $name', async (c) => {
    const { sandbox, decide } = await bench();
    const statement = statementOf(c);
    const digest = `sha256:${c.hash ?? statement.subject[0].digest.sha256}`;
    const image = `${REPOSITORY}@${digest}`;
    await (
      await cloudBuild(sandbox)
    )(statement, { extra: { resourceUri: image } });
    const { gist } = await decide({ image, policy: policyFor(c), matchRepository: false });
    const refusal = { subject: 'wrong-digest', builder: 'untrusted-builder', source: 'untrusted-source' }[c.group];
    expect(gist).toBe(c.expected === 'accept' ? 'admitted: trusted-build' : `denied: ${refusal}`);
  });
});
