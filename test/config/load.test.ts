import { describe, expect, it } from 'vitest';
import { InvalidInput } from '../../agent/base/errors.ts';
import { loadConfig, loadSettings } from '../../agent/config/load.ts';
import { metadataWarnings } from '../../agent/config/metadata.ts';
import { configWarnings } from '../../agent/config/warnings.ts';
import { tempFile } from '../support/fixtures.ts';
import { DIGEST, IMAGE, REPOSITORY, runBootgate } from '../support/index.ts';

const QA = 'projects/p/attestors/qa';
const BASE = `image: ${IMAGE}\nattestors: [${QA}]\n`;

const fromMetadata = (instance: Record<string, string>, project: Record<string, string> = {}) =>
  loadSettings({ attributes: { instance, project } }).then(({ config }) => config);
const fromText = (text: string) => fromMetadata({ 'bootgate-config': text });
const fromFile = (content: string | Uint8Array) => loadConfig({ file: tempFile('config.yaml', content) });

async function refusal(loading: Promise<unknown>) {
  const error = await loading.catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(InvalidInput);
  return (error as Error).message;
}

describe('metadata', () => {
  it('takes each key from the instance, or else from the project, and lays the shortcuts over the document', async () => {
    const project = { 'bootgate-config': `${BASE}ssh: block`, 'bootgate-attestors': 'projects/p/attestors/a' };
    const config = await fromMetadata({ 'bootgate-config': `${BASE}prefetch: true` }, project);
    expect(config).toMatchObject({ ssh: 'allow', prefetch: true, attestors: ['projects/p/attestors/a'] });
  });

  it("refuses a blank document that would hide the project's, and takes an empty map as meant", async () => {
    const project = { 'bootgate-config': 'onViolation: stop', 'bootgate-image': IMAGE, 'bootgate-attestors': QA };
    expect(await refusal(fromMetadata({ 'bootgate-config': ' \n' }, project))).toContain(
      'instance metadata bootgate-config is empty',
    );
    expect(await fromMetadata({ 'bootgate-config': '{}' }, project)).toMatchObject({ onViolation: 'log' });
  });

  it.each([
    'container: {env: {TOKEN: {secret: hunter2}}}',
    'registries: {ghcr.io: {username: u, password: {secret: hunter2}}}',
  ])('does not repeat a secret that was pasted in place of its name: %s', async (text) => {
    const message = await refusal(fromText(BASE + text));
    expect(message).toContain('projects/PROJECT/secrets/NAME/versions/VERSION');
    expect(message).not.toContain('hunter2');
  });

  it.each([',', ';', ' ', ' ,\r\n'])('splits attestors at %j', async (separator) => {
    const attestors = `${QA}${separator}${QA}2${separator}`;
    const config = await fromMetadata({ 'bootgate-image': ` ${IMAGE}\n`, 'bootgate-attestors': attestors });
    expect(config).toMatchObject({ image: IMAGE, attestors: [QA, `${QA}2`] });
  });

  it("counts break-glass on the instance only, and warns of the project's", async () => {
    const [config, glass] = [{ 'bootgate-config': BASE }, { 'bootgate-break-glass': `${DIGEST} signer is down` }];
    expect((await fromMetadata({ ...config, ...glass })).breakGlass).toEqual({
      digest: DIGEST,
      reason: 'signer is down',
    });
    expect((await fromMetadata(config, glass)).breakGlass).toBeUndefined();
    expect(metadataWarnings({ instance: config, project: glass })).toMatchObject([
      { event: 'config.break-glass-ignored' },
    ]);
  });

  it('warns as an error that konlet is still declared', () => {
    const warnings = metadataWarnings({ instance: { 'gce-container-declaration': '' }, project: {} });
    expect(warnings).toMatchObject([{ event: 'config.konlet-declared', level: 'error' }]);
  });

  it.each([
    [{ 'bootgate-attestors': ' , ' }, 'bootgate-attestors is empty'],
    [{ 'bootgate-attestor': QA }, 'Did you mean "bootgate-attestors"?'],
    [{ bootgate_image: IMAGE }, 'Did you mean "bootgate-image"?'],
    [{ 'bootgate-break-glass': DIGEST }, 'instance metadata bootgate-break-glass: breakGlass.reason: say why'],
  ])('refuses %j', async (keys, message) => {
    expect(await refusal(fromMetadata({ 'bootgate-config': BASE, ...keys }))).toContain(message);
  });
});

describe('a mistake', () => {
  it.each([
    ['contianer: {}', 'line 3: unknown key "contianer". Did you mean "container"?'],
    ['container:\n  restart: sometimes', 'line 4: container.restart: expected one of always, on-failure, never'],
    ['container:\n  command: /bin/server --port 80', 'line 4: container.command: expected a list, such as'],
    ['container: {ports: ["80:99999"]}', 'ports run from 1 to 65535'],
    ['container: {network: host, ports: ["80:8080"]}', 'the host network cannot map ports'],
    ['container: {network: host, blockMetadata: true}', 'only for a bridged container'],
    ['container: {volumes: [{mountPath: /a}]}', 'set exactly one of hostPath, tmpfs, disk'],
    ['container: {volumes: [{mountPath: "/a:rw", hostPath: /b}]}', 'an absolute path without ":"'],
    ['container: {env: {"A=B": c}}', 'a name cannot be empty or hold "="'],
    ['revalidateEvery: 600', 'written with a unit'],
    ['polling: {initial: 1m, max: 1s}', 'initial is longer than max'],
    ['endpoints: {cloudKms: "http://kms.example.com"}', 'Plain http:// is for loopback only'],
    [`fallbackImage: ${REPOSITORY}:v1`, 'gcloud artifacts docker images describe'],
    ['ssh: allow\nssh: block', 'line 4: Map keys must be unique'],
    ['container:\n\tuser: "1"', 'line 4: Tabs are not allowed'],
    ['---\nssh: block', 'line 4: a second document starts here'],
    ['container: !Ref other', 'line 3: Unresolved tag'],
    ['container: {env: {__proto__: x}}', '"__proto__" is not allowed'],
    ['container: &loop {env: *loop}', 'cannot be read'],
  ])('such as %j is named with its place', async (line, message) => {
    expect(await refusal(fromText(BASE + line))).toContain(message);
  });

  it.each([
    [`image: ${IMAGE}`, 'No attestor is configured'],
    [`attestors: [${QA}]`, 'No image is configured'],
    ['- a list', 'expected a map of settings'],
    [
      `image: ${IMAGE}\nattestors: [projects/p/attestors/../../x]`,
      'is not of the form projects/PROJECT/attestors/NAME',
    ],
  ])('that leaves only %j is refused', async (text, message) => {
    expect(await refusal(fromText(text))).toContain(message);
  });

  it('never repeats a value that may be a secret', async () => {
    expect(await refusal(fromText(`${BASE}container: {env: {TOKEN: [hunter2]}}`))).not.toContain('hunter2');
  });

  it('such as a command in one string gets a hint', async () => {
    const config = await fromText(`${BASE}container: {command: ["/bin/server --port 80"]}`);
    expect(configWarnings(config)).toMatchObject([{ event: 'config.command-hint' }]);
  });
});

describe('a file as people save it', () => {
  const clean = `${BASE}container:\n  env:\n    CITY: Zürich\n    MOTD: |\n      two\n      lines\n`;
  const utf16 = Buffer.from(`\uFEFF${clean.replaceAll('\n', '\r\n')}`, 'utf16le');

  it.each([
    ['a byte-order mark', `\uFEFF${clean}`],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['UTF-16 from PowerShell', utf16],
    ['big-endian UTF-16', Buffer.from(utf16).swap16()],
    ['UTF-16 without a mark', utf16.subarray(2)],
    ['stray spaces and markers', `---\n${clean.replace(IMAGE, `" ${IMAGE} "  `)}...\n`],
    ['a key whose entries are commented out', `${clean}endpoints:\n  # cloudKms: x\n`],
  ])('with %s gives the same result', async (_name, content) => {
    expect(await fromFile(content)).toEqual(await fromFile(clean));
  });

  it('may be JSON that is indented with tabs', async () => {
    const config = await fromFile(clean);
    expect(await fromFile(JSON.stringify(config, null, '\t'))).toEqual(config);
  });

  it('keeps numbers and booleans that stand for text exactly as written', async () => {
    const args = ['0755', '1.10', '1e3', '0x1F', 'True', 'no', '12345678901234567890'];
    const { container, prefetch } = await fromFile(
      `prefetch: "true"\ncontainer: {user: 0, cpus: "1.5", args: [${args.join()}]}`,
    );
    expect([prefetch, container]).toMatchObject([true, { user: '0', cpus: 1.5, args }]);
  });

  it.each([
    ['in a Windows code page', Buffer.from(clean, 'latin1'), 'line 5: this is not UTF-8'],
    ['of more than a megabyte', `#${'-'.repeat(2 ** 20)}`, 'larger than the limit'],
    ['nested without end', `a: ${'['.repeat(100)}${']'.repeat(100)}`, 'it nests too deeply'],
    [
      'whose aliases multiply',
      `a: &a [1]\nb: &b [${'*a,'.repeat(50)}]\nc: [${'*b,'.repeat(50)}]`,
      'Excessive alias count',
    ],
  ])('%s is refused with the cause', async (_name, content, message) => {
    expect(await refusal(fromFile(content))).toContain(message);
  });
});

describe('bootgate config', () => {
  it('prints a configuration that gives itself again', async () => {
    const first = await runBootgate(['config', '--config', tempFile('a.yaml', `${BASE}container: {args: [on, 010]}`)]);
    const second = await runBootgate(['config', '--json', '--config', tempFile('b.yaml', first.stdout)]);
    expect(JSON.parse(second.stdout)).toEqual(await fromText(`${BASE}container: {args: ['on', '010']}`));
  });

  it('exits with 2 and names a file that is missing', async () => {
    const { code, stderr } = await runBootgate(['config', '--config', 'absent.yaml']);
    expect([code, stderr]).toEqual([2, expect.stringContaining('Cannot read absent.yaml: there is no such file')]);
  });
});
