import { beforeEach, expect, it } from 'vitest';
import { needsOpa } from '../../../support/opa.ts';
import { DIGEST, digestOf } from '../../../support/index.ts';
import { attestation, bundle, pemOf, SBOM } from '../../../support/sigstore/cosign.ts';
import { newKey } from '../../../support/sigstore/instance.ts';
import { world } from '../../signature/sigstore/world.ts';

beforeEach(needsOpa);

const key = newKey();
const IS_CLEAN = 'default isCompliant = false\nisCompliant { input.predicate.isClean }';
const saying = (isClean: boolean) => ({ predicateType: SBOM, predicate: { isClean } });

function requiring(rules: string, more = {}) {
  const policy = { type: 'rego', data: `package sigstore\n${rules}\n`, ...more };
  const authorities = [{ key: { data: pemOf(key) }, attestations: [{ name: 'sbom', predicateType: SBOM, policy }] }];
  const spec = { images: [{ glob: '**' }], authorities };
  return { apiVersion: 'policy.sigstore.dev/v1beta1', kind: 'ClusterImagePolicy', spec };
}

it('judges only what the authority has signed about this digest, of which one must comply', async () => {
  const { connect, tagged, refer } = await world();
  const { decide } = await connect(requiring(IS_CLEAN));
  expect((await decide()).result).toBe('denied no-attestation');
  const others = [attestation(newKey(), DIGEST, saying(true)), attestation(key, digestOf('other'), saying(true))];
  tagged('.att', ...others, attestation(key, DIGEST, saying(false)));
  expect((await decide()).result).toBe('denied rego-denied');
  refer(bundle(key, DIGEST, saying(true)));
  expect((await decide()).result).toBe('admitted attested');
});

it.for([
  ['isCompliant[r] { r := {"result": false, "error": "too old", "warning": ""} }', 'denied', '"too old"'],
  ['isCompliant[r] if r := {"result": false, "error": "too old"}', 'denied', '"too old"'],
  ['isCompliant[r] if r := {"result": true, "warning": "soon"}', 'admitted', 'Rego: "soon"'],
  ['isCompliant[r] { input.predicate.absent; r := {"result": true} }', 'denied', 'isCompliant is not met'],
  ['isCompliant := "yes"', 'denied', 'isCompliant is not met'],
  [
    'isCompliant { time.parse_rfc3339_ns(input.predicate.on) > time.add_date(time.now_ns(), 0, 0, -7) }',
    'denied',
    'not met',
  ],
])('%s is %s', async ([rules, verdict, words]) => {
  const { decide, tagged } = await world();
  tagged('.att', attestation(key, DIGEST, { predicateType: SBOM, predicate: { on: '2020-01-01T00:00:00Z' } }));
  const decision = await decide(requiring(rules));
  expect([decision.verdict, decision.notices[0]?.message ?? decision.message]).toEqual([
    verdict,
    expect.stringContaining(words),
  ]);
});

it.for([
  ['deny := false', {}, 'under an attestation, Rego needs isCompliant'],
  ['isCompliant { not input.authorityMatches }', {}, 'reads "input.authorityMatches"'],
  [IS_CLEAN, { type: 'cue' }, 'policy.type: bootgate runs no CUE'],
  [IS_CLEAN, { remote: { url: 'https://example.com' } }, 'policy.remote: bootgate does not support'],
] as const)('refuses %j with %j', async ([rules, more, why]) => {
  await expect((await world()).connect(requiring(rules, more))).rejects.toThrow(why);
});
