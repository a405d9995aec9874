import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { renderCloudBuild } from '../../../agent/workstation/bake/cloud-build.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';
import { run, runBootgate } from '../../support/index.ts';
import { sentByGcloud } from './with-gcloud.ts';
import { LOGIN_UNITS, OTHER_UNITS } from './cos.ts';

const COMMIT = '0123456789abcdef0123456789abcdef01234567';
const ATTESTORS = 'attestors: [projects/acme/attestors/qa]\n';
const MIB = 2 ** 20;

const sha256Of = (path: string) => createHash('sha256').update(readFileSync(path)).digest('hex');
const releaseFlags = (path: string) => ['--release', path, '--sha256', sha256Of(path)];

/** The shape of a release: a loader with this ELF machine number, and a program of some size. */
function release({ machine = 0x3e, bytes = 0, top = 'bootgate' } = {}) {
  const folder = tempFolder();
  const loader = Buffer.alloc(64);
  loader.writeUInt16LE(machine, 18);
  mkdirSync(join(folder, top, 'lib'), { recursive: true });
  writeFileSync(join(folder, top, 'lib/ld.so'), loader);
  writeFileSync(join(folder, top, 'program'), Buffer.alloc(bytes));
  execFileSync('tar', ['-czf', 'release.tar.gz', top], { cwd: folder });
  return releaseFlags(join(folder, 'release.tar.gz'));
}

async function prepare(sealed: string | Buffer, ...flags: string[]) {
  const out = join(tempFolder(), 'context');
  const naming = ['--project', 'acme-images', '--name', 'web', '--commit', COMMIT, '--out', out];
  const result = await runBootgate([
    'image',
    'prepare',
    tempFile('mine.yaml', sealed),
    ...naming,
    ...release(),
    ...flags,
  ]);
  const read = (path: string) => readFileSync(join(out, path), 'utf8');
  return { ...result, out, read, substitutions: () => parse(read('cloudbuild.yaml')).substitutions };
}

async function expectRefusal(attempt: ReturnType<typeof prepare>, message: string | RegExp) {
  const { code, stderr, out } = await attempt;
  expect(stderr).toMatch(message);
  expect(code).toBe(2);
  expect(readdirSync(dirname(out))).toEqual([]);
}

test('the printed command submits a whole build with the real gcloud', { timeout: 120_000 }, async (context) => {
  const { stdout, out } = await prepare(ATTESTORS);
  const [upload, submission] = await sentByGcloud(context, `${stdout.trim()} --async`);
  const build = JSON.parse(submission!.body.toString());
  expect(submission!.path).toMatch(/^\/v1\/projects\/acme-images\/(locations\/global\/)?builds$/);

  const values = { PROJECT_ID: 'acme-images', BUILD_ID: '1', ...build.substitutions };
  const steps = build.steps.map(({ args }) => args.join(' ').replace(/\$\{(\w+)\}/g, (_, name) => values[name]));
  expect(steps).toEqual([
    `start-image-build -image-project=cos-cloud -image-family=cos-125-lts -gcs-bucket=${build.source.storageSource.bucket} -gcs-workdir=bootgate-1`,
    'run-script -script=provision.sh',
    'seal-oem',
    'run-script -script=after-seal.sh',
    'finish-image-build -project=acme-images -zone=us-central1-a -machine-type=e2-standard-2 -oem-size=65M -disk-size-gb=11 ' +
      `-image-project=acme-images -image-name=web-0123456789ab -image-family=web-staging -labels=bootgate-commit=${COMMIT} -timeout=30m`,
  ]);
  expect(Number.parseInt(build.timeout)).toBeGreaterThan(30 * 60);
  // Cloud Build refuses a substitution that no step uses.
  for (const name of Object.keys(build.substitutions)) expect(JSON.stringify(build.steps)).toContain(`{${name}}`);

  const uploaded = await run(['tar', '-tz'], { input: upload!.body });
  const written = readdirSync(out, { recursive: true, encoding: 'utf8' });
  expect(uploaded.stdout.trim().replace(/\/$/gm, '').split('\n').sort()).toEqual(written.sort());
});

describe('the OEM partition', () => {
  test('grows with the release and the included files', async () => {
    const included = tempFile('data', Buffer.alloc(8 * MIB));
    const { substitutions } = await prepare(ATTESTORS, ...release({ bytes: 32 * MIB }), '--include', included);
    expect(substitutions()._OEM_SIZE).toBe('115M');
  });

  test('must fit the disk, with its hash tree', () => {
    const target = { project: 'p', name: 'web', commit: COMMIT, zone: 'z' };
    expect(() => renderCloudBuild(target, 'x64', 1200 * MIB)).toThrow('the limit is 1535');
  });
});

describe('the release', () => {
  test('for arm64 gets an Arm base and builder', async () => {
    const { substitutions } = await prepare(ATTESTORS, ...release({ machine: 0xb7 }));
    expect(substitutions()).toMatchObject({ _BASE: 'cos-arm64-125-lts', _MACHINE_TYPE: 't2a-standard-2' });
  });

  test('can go onto one exact base image', async () => {
    const { substitutions } = await prepare(ATTESTORS, '--base-image', 'cos-125-19216-0-1', '--zone', 'europe-west4-a');
    expect(substitutions()).toMatchObject({ _BASE_KIND: 'name', _BASE: 'cos-125-19216-0-1', _ZONE: 'europe-west4-a' });
  });

  test.for([
    ['with another checksum', () => ['--sha256', 'a'.repeat(64)], 'Correct --release or --sha256'],
    ['that is missing', () => ['--release', 'gs://bucket/release.tar.gz'], 'names a .tar.gz on this machine'],
    ['that is no archive', () => releaseFlags(tempFile('page.tar.gz', '<html>')), 'is not a release of bootgate'],
    ['of something else', () => release({ top: 'other' }), 'is not a release of bootgate'],
    ["for another base's architecture", () => ['--base-family', 'cos-arm64-125-lts'], 'The release is for x64'],
  ] as const)('is refused %s', async ([, flags, message]) => {
    await expectRefusal(prepare(ATTESTORS, ...flags()), message);
  });
});

describe('the sealed file', () => {
  test('is baked as it was written, in UTF-8', async () => {
    const text = `# Änderungen nur per Review\r\n${ATTESTORS}`;
    const { read, stderr } = await prepare(Buffer.from(`\uFEFF${text}`, 'utf16le'));
    expect(read('oem/bootgate/sealed.yaml')).toBe(text);
    expect(stderr).not.toContain('Warning');
  });

  test.for([
    [`${ATTESTORS}shh: block`, /mine\.yaml, line 2: unknown key "shh"/],
    [`${ATTESTORS}allowOverride: [container.prots]`, /"container.prots" is not a setting/],
    ['ssh: block', /No attestor/],
  ] as const)('is refused when it is %j', async ([text, message]) => {
    await expectRefusal(prepare(text), message);
  });

  test('gets the warnings that `config` gives', async () => {
    const pinned = 'attestors: [{ name: qa, note: projects/p/notes/qa, publicKeys: [] }]';
    expect(await prepare(pinned)).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/Warning: .*line 1.* no key/),
    });
  });

  test('gets a warning for each override that undoes the seal', async () => {
    const harmless = ['container.env.LEVEL', 'container.ports', 'polling.max', 'fallbackImage'];
    const risky = [
      'attestors',
      'pinnedAttestors',
      'endpoints.containerAnalysis',
      'guard',
      'registries',
      'onViolation',
      'container',
      'container.command',
      'container.capabilities.add',
      'container.user',
      'container.env',
      'container.env.LD_PRELOAD',
      'container.env.NODE_OPTIONS',
    ];
    const { stderr } = await prepare(`${ATTESTORS}allowOverride: [${[...harmless, ...risky].join(', ')}]`);
    expect([...stderr.matchAll(/allowOverride lists "(\S+)",/g)].map(([, name]) => name)).toEqual(risky);
  });

  test.for([
    { setting: '', closesPort: true, masksLogins: true },
    { setting: 'ssh: allow', closesPort: false, masksLogins: false },
    { setting: 'allowOverride: [ssh]', closesPort: true, masksLogins: false },
  ])('decides on SSH: %o', async ({ setting, closesPort, masksLogins }) => {
    const { read, stderr } = await prepare(ATTESTORS + setting);
    const kernelArguments = read('kernel-arguments').split('\n');
    expect(read('oem/user-data')).toMatch(/^#cloud-config\n/);
    expect(parse(read('oem/user-data')).bootcmd).toEqual(
      closesPort ? [['sh', '-c', expect.stringContaining('--dport 22')]] : [],
    );
    for (const unit of LOGIN_UNITS) {
      expect(kernelArguments.includes(`systemd.mask=${unit}.service`), unit).toBe(masksLogins);
    }
    for (const unit of OTHER_UNITS) expect(kernelArguments).toContain(`systemd.mask=${unit}.service`);
    expect(stderr.includes('Warning: sshd')).toBe(!masksLogins);
  });
});

describe('--include', () => {
  test('bakes what a link leads to, not the link', async () => {
    const folder = join(tempFolder(), 'keys');
    mkdirSync(folder);
    symlinkSync(tempFile('real.pem', 'key'), join(folder, 'ca.pem'));
    const { out, read } = await prepare(ATTESTORS, '--include', folder);
    expect(lstatSync(join(out, 'oem/bootgate/files/keys/ca.pem')).isFile()).toBe(true);
    expect(read('oem/bootgate/files/keys/ca.pem')).toBe('key');
  });

  test('refuses a missing file, and two of one name', async () => {
    await expectRefusal(prepare(ATTESTORS, '--include', '/nonexistent/ca.pem'), 'Cannot include "/nonexistent/ca.pem"');
    const twice = ['--include', tempFile('ca.pem', 'a'), '--include', tempFile('ca.pem', 'b')];
    await expectRefusal(prepare(ATTESTORS, ...twice), 'Two of --include are called "ca.pem"');
  });
});

test('bakes a policy that the sealed file names, and refuses one that was not included', async () => {
  const sealed = 'policy: /usr/share/oem/bootgate/files/policy.yaml';
  const policy = 'defaultAdmissionRule: {evaluationMode: ALWAYS_DENY, enforcementMode: ENFORCED_BLOCK_AND_AUDIT_LOG}';
  const { read } = await prepare(sealed, '--include', tempFile('policy.yaml', policy));
  expect(read('oem/bootgate/files/policy.yaml')).toBe(policy);
  await expectRefusal(prepare(sealed), /mine\.yaml, line 1: policy: .* is not among the included files/);
});
