// Real reports of Trivy and Grype. The counts are those of the folder's SOURCE.md.
import { fileURLToPath } from 'node:url';
import { expect, it, vi } from 'vitest';
import { readReport } from '../../agent/trust/evidence/scan-reports/read.ts';
import { tempFile, testSandbox } from '../support/fixtures.ts';
import { runBootgate } from '../support/index.ts';
import { platform, scanned } from '../trust/policy/bench.ts';

vi.setConfig({ testTimeout: 120_000 });

const pathOf = (name: string) =>
  fileURLToPath(new URL(`../../../shared/vectors/scanner-reports/${name}`, import.meta.url));
const REDIS = 'redis@sha256:6a59f1cbb8d28ac484176d52c473494859a512ddba3ea62a547258cf16c9b3ae';
const NODE_DEMO = 'us-west1-docker.pkg.dev/cloudy-build/aactl/node-demo';
const NODE = `${NODE_DEMO}@sha256:5bf6464d1b72e0f1d3c32005b234f875daece4581a74bd62dd49de0276f1fa05`;

async function under(maximumFixableSeverity: string, maximumUnfixableSeverity: string, more = {}) {
  const sandbox = await testSandbox();
  const policy = platform(scanned({ maximumFixableSeverity, maximumUnfixableSeverity, ...more }));
  const config = tempFile('vm.json', { policy, endpoints: sandbox.endpoints });
  return (...args: string[]) => runBootgate([...args, '--config', config], { env: sandbox.env });
}

it.each([
  ['trivy-redis.json', { LOW: 56, MEDIUM: 4, HIGH: 11, CRITICAL: 1, 'MEDIUM, fixable': 1, 'HIGH, fixable': 2 }],
  ['grype-node.json', { MINIMAL: 138, LOW: 24, MEDIUM: 64, HIGH: 65, CRITICAL: 4, unknown: 6 }],
])('reads every finding of %s', async (name, counts) => {
  const { findings, unfinished } = await readReport(pathOf(name));
  const groups = Map.groupBy(
    findings,
    ({ severity = 'unknown', isFixable }) => severity + (isFixable ? ', fixable' : ''),
  );
  expect(Object.fromEntries([...groups].map(([key, { length }]) => [key, length]))).toEqual(counts);
  expect(unfinished).toBeUndefined();
});

it.each([
  ['trivy-redis.json', REDIS, 'HIGH', 'HIGH', {}, 1],
  ['trivy-redis.json', REDIS, 'HIGH', 'HIGH', { allowedCves: ['CVE-2019-8457'] }, 0],
  ['trivy-redis.json', REDIS, 'MEDIUM', 'CRITICAL', {}, 1],
  ['grype-node.json', NODE, 'BLOCK_ALL', 'CRITICAL', {}, 1],
  ['grype-node.json', NODE, 'BLOCK_ALL', 'ALLOW_ALL', {}, 0],
])(
  '%s of %s under %s, %s, %j exits with %i, given or collected',
  async (name, image, fixable, unfixable, more, code) => {
    const bootgate = await under(fixable, unfixable, more);
    expect((await bootgate('verify', image, '--scan', pathOf(name))).code).toBe(code);
    expect((await bootgate('collect', image, '--scan', pathOf(name))).code).toBe(0);
    expect(await bootgate('verify', image)).toMatchObject({
      code,
      stdout: expect.stringContaining(code === 0 ? '(scan-passed)' : '(vulnerable)'),
    });
  },
);

it.each([
  ['trivy-no-digest.json', REDIS, 'names no image by digest'],
  ['trivy-redis.json', NODE, 'is a report of sha256:6a59f1cb'],
  [
    'trivy-redis.json',
    'redis@sha256:e79ba23ed43baa22054741136bf45bdb041824f41c5e16c0033ea044ca164b82',
    'sha256:6a59f1cb',
  ],
  [
    'grype-node.json',
    `${NODE_DEMO}@sha256:1d7000df82d0b7cc609c45763f3e50a40e2c6a88355fc7c5f2e1fac0130ab5ac`,
    'sha256:5bf6464d',
  ],
])('%s is no evidence for %s', async (name, image, message) => {
  const { code, stderr } = await (await under('ALLOW_ALL', 'ALLOW_ALL'))('verify', image, '--scan', pathOf(name));
  expect(code).toBe(2);
  for (const words of [message, image]) expect(stderr).toContain(words);
});
