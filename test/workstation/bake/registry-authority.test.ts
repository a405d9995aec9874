import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { checkSealedFile } from '../../../agent/workstation/bake/sealed-file.ts';
import { tempFile } from '../../support/fixtures.ts';

function check(caFile: string) {
  const sealed = { attestors: ['projects/acme/attestors/qa'], registries: { 'registry.example': { caFile } } };
  const includes = dirname(tempFile('ca.pem', ''));
  return checkSealedFile({ origin: 'mine.yaml', copy: tempFile('sealed.yaml', sealed), includes });
}

test("a registry's caFile must be baked in", async () => {
  await expect(check('/var/ca.pem')).rejects.toThrow('caFile: "/var/ca.pem" is outside the sealed partition');
  await expect(check('/usr/share/oem/bootgate/files/other.pem')).rejects.toThrow('is not among the included files');
  expect((await check('/usr/share/oem/bootgate/files/ca.pem')).warnings).toEqual([]);
});
