/** Every configuration in the manual is valid. The policies' own tests run its other YAML. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { checkContainers } from '../../agent/config/check-containers.ts';
import { containersOf } from '../../agent/config/containers.ts';
import { loadWithOrigin } from '../../agent/config/load.ts';
import { checkImage } from '../../agent/config/trust-settings.ts';
import { tempFolder } from '../support/fixtures.ts';
import { runBootgate } from '../support/run.ts';
import { filledIn, PAGES } from './pages.ts';

/** Policies, a kubeconfig and a build step run in trust/policy/examples.test.ts and workstation/attest/policy.test.ts. */
const OTHER_FORMATS = ['gkePolicy', 'defaultAdmissionRule', 'imagePolicy', 'clusters', 'steps', 'apiVersion'];

const examples = PAGES.flatMap(({ path, blocks }) =>
  blocks
    .filter(({ language }) => language === 'yaml')
    .map(({ code }) => ({ path, code: filledIn(code), keys: Object.keys(parse(code)) })),
);
const isCompose = ({ keys }) => keys.includes('services');
const configurations = examples.filter(
  (example) => !isCompose(example) && !example.keys.some((key) => OTHER_FORMATS.includes(key)),
);

function written(name: string, text: string): string {
  const file = join(tempFolder(), name);
  writeFileSync(file, text);
  return file;
}

it('finds the configurations', () => expect(configurations.length).toBeGreaterThan(12));

it.each(configurations)('$path has a valid configuration with $keys', async ({ code, keys }) => {
  const source = keys.includes('allowOverride') ? 'sealedFile' : 'file';
  const { config, origin } = await loadWithOrigin({ [source]: written('bootgate.yaml', code) });
  expect(() => {
    checkContainers(config, origin.settings, { mayGetImage: true });
    for (const { image } of containersOf(config)) checkImage(image, config);
  }).not.toThrow();
});

it('shows what migrate really makes of its Compose file', async () => {
  const at = examples.findIndex(isCompose);
  const { stdout } = await runBootgate(['migrate', written('compose.yaml', examples[at].code)]);
  expect(parse(stdout)).toEqual(parse(examples[at + 1].code));
});
