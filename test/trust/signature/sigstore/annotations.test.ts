import { describe, expect, it } from 'vitest';
import { DIGEST } from '../../../support/payload.ts';
import { bundle, pemOf, SIGNATURE, simpleSigning, type Layer } from '../../../support/sigstore/cosign.ts';
import { newKey } from '../../../support/sigstore/instance.ts';
import { world } from './world.ts';

const key = newKey();

async function judge(layers: Layer[], annotations: object = { env: 'prod', build: 7 }) {
  const { refer, decide } = await world();
  for (const layer of layers) refer(layer);
  return decide(undefined, { signers: [{ key: pemOf(key), annotations }] });
}

describe.each([
  ['the old layout', simpleSigning],
  ['a bundle', bundle],
])('annotations in %s', (_layout, make) => {
  const signed = (annotations, signer = key) => make(signer, DIGEST, { annotations });

  it('count when one signature has them all, beside others', async () => {
    const layers = [signed({ env: 'test' }), signed({ env: 'prod', build: '7', commit: 'abc' })];
    expect((await judge(layers)).result).toBe('admitted attested');
  });

  it.each([
    ['none', [signed(undefined)], '"env" is missing and should be "prod"'],
    ['a longer value', [signed({ env: 'production', build: '7' })], '"env" is "production" and should be "prod"'],
    ['a list', [signed({ env: ['prod'], build: '7' })], '"env" is no text'],
    ['one each', [signed({ env: 'prod' }), signed({ build: '7' })], '"build" is missing'],
    ["a stranger's", [signed({}), signed({ env: 'prod', build: '7' }, newKey())], '"env" is missing'],
    [
      'unsigned ones',
      [((l) => ({ ...l, annotations: { ...l.annotations, env: 'prod', build: '7' } }))(signed({}))],
      '',
    ],
  ])('are not met by %s', async (_name, layers, words) => {
    expect(await judge(layers)).toMatchObject({
      result: 'denied wrong-annotation',
      message: expect.stringContaining(words),
    });
  });

  it('tell an empty value from none', async () => {
    expect((await judge([signed({})], { env: '' })).result).toBe('denied wrong-annotation');
  });
});

it("takes no annotation from another of a statement's subjects", async () => {
  const subject = [
    { digest: { sha256: '0'.repeat(64) }, annotations: { env: 'prod' } },
    { digest: { sha256: DIGEST.slice(7) } },
  ];
  const payload = JSON.stringify({ _type: 'https://in-toto.io/Statement/v1', predicateType: SIGNATURE, subject });
  expect((await judge([bundle(key, DIGEST, { payload })], { env: 'prod' })).result).toBe('denied wrong-annotation');
});
