import { join } from 'node:path';
import { expect, it } from 'vitest';
import { connectLookups } from '../../../../agent/connect/lookups.ts';
import { checkPolicy } from '../../../../agent/vm/doctor/policy.ts';
import { writeFiles } from '../../../../agent/workstation/bake/folder.ts';
import { checkSealedFile } from '../../../../agent/workstation/bake/sealed-file.ts';
import { readCondition, readConfig } from '../../../../agent/workstation/attest/settings.ts';
import { pinAttestors } from '../../../../agent/workstation/fleet/pin.ts';
import { tempFile, tempFolder } from '../../../support/fixtures.ts';
import { listsAt, SIGNER } from '../../../support/notation/pki.ts';
import { load } from '../sigstore/world.ts';
import { authorityServer, leaf, root, trusting, world } from './world.ts';

it('has doctor name each place that a decision reads, and the one that fails', async () => {
  const [{ image, registry, sign }, { url }] = await Promise.all([world(), authorityServer()]);
  sign(leaf({ extensions: [...SIGNER, listsAt(url('crl'))] }));
  const settings = await load({ image, ...trusting() });
  const findings = await checkPolicy(settings, connectLookups(settings.config, {}, 0), new Date());
  expect(findings.map(({ name, result }) => `${result}: ${name}`)).toEqual([
    `ok: manifest in ${registry.host}/team/app`,
    `ok: Notation signatures in ${registry.host}/team/app`,
    `fault: revocation status from ${url('crl')}`,
    'fault: admission',
  ]);
});

it('seals a trust store only from among the included files', async () => {
  const baked = '/usr/share/oem/bootgate/files';
  const includes = join(tempFolder(), 'files');
  await writeFiles(includes, { 'trustpolicy.json': JSON.stringify(trusting().policy), 'root.pem': root.pem });
  const check = (store: string, more = {}) => {
    const sealed = { policy: `${baked}/trustpolicy.json`, notation: { trustStores: { 'ca:acme': store } }, ...more };
    return checkSealedFile({ origin: 'mine.json', copy: tempFile('sealed.json', sealed), includes });
  };
  expect((await check(`${baked}/root.pem`)).warnings).toEqual([]);
  await expect(check(tempFile('root.pem', root.pem))).rejects.toThrow('is outside the sealed partition');
  await expect(check(`${baked}/other.pem`)).rejects.toThrow('is not among the included files');
  const { warnings } = await check(root.pem, { allowOverride: ['notation'] });
  expect(warnings).toEqual([expect.stringContaining('may weaken the gate')]);
});

/** A configuration that names its files by relative paths. */
async function desk(policy: unknown) {
  const folder = tempFolder();
  await writeFiles(folder, {
    'bootgate.json': JSON.stringify({ policy, notation: { trustStores: { 'ca:acme': ['root.pem'] } } }),
    'trustpolicy.json': JSON.stringify(trusting().policy),
    'root.pem': root.pem,
  });
  return (name: string) => join(folder, name);
}

it('has pin print settings that decide alike with no file, and drop no other policy', async () => {
  const other = { gkePolicy: { checkSets: [{ checks: [] }] } };
  const { settings, warnings } = await pinAttestors(
    (await desk(['trustpolicy.json', other]))('bootgate.json'),
    undefined,
  );
  expect([settings, warnings]).toEqual([{ ...trusting(), policy: [trusting().policy, other] }, []]);
  const { sign, decide } = await world();
  expect((await decide(settings)).result).toBe('denied no-attestation');
  sign();
  expect((await decide(settings)).verdict).toBe('admitted');
});

it('has attest --if-policy take the stores from beside --config', async () => {
  const path = await desk(undefined);
  const request = { config: path('bootgate.json'), ifPolicy: [path('trustpolicy.json')] };
  const { policy } = await readCondition('image', request, await readConfig(request.config));
  expect(policy.rules).toMatchObject([{ statements: [{ trust: { stores: { ca: [root.der.toString('base64')] } } }] }]);
});
