import { expect, it, vi } from 'vitest';
import { tempFile, testSandbox } from '../support/fixtures.ts';
import { attest, createAttestor, digestOf, IMAGE, REPOSITORY, runBootgate } from '../support/index.ts';

vi.setConfig({ testTimeout: 120_000 });

const [SIGNED, UNSIGNED] = ['signed', 'unsigned'].map((name) => `${REPOSITORY}@${digestOf(name)}`);
/** Nothing listens there, so the tag cannot be resolved. */
const UNREACHABLE = '127.0.0.1:1/apps/logs:v1';

/** The main image and SIGNED are signed. */
async function verify(images: Record<string, string>, ...args: string[]) {
  const sandbox = await testSandbox();
  const qa = await createAttestor(sandbox, 'qa');
  for (const image of [IMAGE, SIGNED]) await attest(sandbox, qa, image);
  const containers = Object.fromEntries(Object.entries(images).map(([name, image]) => [name, { image }]));
  const config = { image: IMAGE, containers, resolveTags: true, attestors: [qa.name], endpoints: sandbox.endpoints };
  return runBootgate(['verify', '--config', tempFile('config.json', config), ...args], { env: sandbox.env });
}

it.each([
  ['admitted', 0, { sql: SIGNED }, ['admitted']],
  ['undecided', 3, { sql: SIGNED, logs: UNREACHABLE }, ['admitted', 'undecided']],
  ['denied', 1, { logs: UNREACHABLE, sql: UNSIGNED }, ['undecided', 'denied']],
])('the worst verdict of a set counts: %s', async (verdict, status, images, verdicts) => {
  const { code, stdout } = await verify(images, '--json');
  const others = Object.entries(images).map(([name, image], index) => ({ name, image, verdict: verdicts[index] }));
  expect({ code, ...JSON.parse(stdout) }).toMatchObject({
    code: status,
    verdict,
    image: IMAGE,
    checks: [{ verdict: 'admitted' }],
    containers: [{ name: 'main', image: IMAGE, verdict: 'admitted' }, ...others],
  });
});

it('each container is shown by its name', async () => {
  const { stdout } = await verify({ sql: UNSIGNED });
  for (const line of ['DENIED as a whole', `ADMITTED main: ${IMAGE}`, `DENIED sql: ${UNSIGNED}`])
    expect(stdout).toContain(line);
});

it('an image on the command line is asked about alone', async () => {
  const { code, stdout } = await verify({ sql: UNSIGNED }, '--json', SIGNED);
  const { image, containers } = JSON.parse(stdout);
  expect([code, image, containers]).toEqual([0, SIGNED, undefined]);
});
