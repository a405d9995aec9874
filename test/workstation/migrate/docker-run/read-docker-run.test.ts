import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { runBootgate } from '../../../support/run.ts';
import { folderWith, fromFile, migrated } from '../migrating.ts';

const DEFAULTS = { restart: 'on-failure', allowPrivilegeEscalation: true };

it.each([
  [
    '-dit --rm -p80:8080 -p=53:53/udp --publish 1:2',
    { tty: true, stdin: true, ports: ['80:8080', '53:53/udp', '1:2'] },
  ],
  [`-e A=1 --env='B=$x "y"' -e "C=a\\"b\\n" -eD=\\ d`, { env: { A: '1', B: '$x "y"', C: 'a"b\\n', D: ' d' } }],
  ['--restart=unless-stopped --net host --expose 80', { restart: 'always', network: 'host', ports: ['80'] }],
  ['--entrypoint "/a b" -w /w -u 1:2 --init', { command: ['/a b'], workdir: '/w', user: '1:2', init: true }],
  ['--privileged=false --read-only --cap-drop ALL', { readOnlyRoot: true, capabilities: { drop: ['ALL'] } }],
  [
    '-m 1G --cpus .5 --shm-size=1g --ulimit nofile=1:2',
    { memory: '1g', cpus: 0.5, shmSize: '1g', ulimits: { nofile: { soft: 1, hard: 2 } } },
  ],
  [
    '-v data:/a -v /var/b:/b:ro',
    {
      volumes: [
        { name: 'data', mountPath: '/a' },
        { hostPath: '/var/b', mountPath: '/b', readOnly: true },
      ],
    },
  ],
  [
    `--mount 'type=bind,"src=/var/a,b",dst=/a,readonly'`,
    { volumes: [{ hostPath: '/var/a,b', mountPath: '/a', readOnly: true }] },
  ],
  ['--mount type=tmpfs,target=/a,tmpfs-size=1m', { volumes: [{ tmpfs: { size: '1m' }, mountPath: '/a' }] }],
  ['-v "$(pwd)"/site:/a', { volumes: [{ hostPath: '/var/lib/compose/site', mountPath: '/a' }] }],
  [
    '--log-driver=gcplogs --log-opt a=b -l c=d',
    { logging: { driver: 'gcplogs', options: { a: 'b' } }, labels: { c: 'd' } },
  ],
  [
    '--gpus all --device /dev/a --add-host a:10.0.0.1',
    { gpus: 'all', devices: ['/dev/a'], extraHosts: { a: '10.0.0.1' } },
  ],
  [
    '--health-cmd "a || b" --health-interval 9s --stop-timeout 30',
    { healthCheck: { command: ['/bin/sh', '-c', 'a || b'], interval: '9s' }, stopTimeout: '30s' },
  ],
  ['--security-opt no-new-privileges', { allowPrivilegeEscalation: undefined }],
])('converts docker run %s', async (flags, expected) => {
  const { from, image, container } = await migrated([`docker run ${flags} web:1`]);
  expect([from, image, container]).toEqual(['docker run', 'web:1', { ...DEFAULTS, ...expected }]);
});

it.each([
  'docker run web:1 -p "a b"',
  '$ sudo -u me /usr/bin/docker container run \\\r\n  web:1 \\  \r\n  -p a\\ b >/dev/null 2>&1 & # done',
  '```sh\ndocker run `# why` \\\n web:1 -p "a b"\n```\n',
  '#!/bin/sh\n# it\'s "a comment\nIMAGE=web\nexport FLAGS="-d --rm"\ndocker run $FLAGS "${IMAGE}:${TAG:-1}" -p \'a b\'',
  "cat >/a <<'END'\ndocker run other's\nEND\ndocker pull web:1 && docker run web:1 -p 'a b'",
  '[Service]\nEnvironment="TAG=1"\nExecStart=/usr/bin/docker run web:${TAG} -p "a b"\n',
  'docker run ^\r\n web:1 `\r\n -p "a b" <in >out',
  '#cloud-config\nruncmd:\n- docker run web:1 -p "a b"\n',
])('finds the command in %j', async (text) =>
  expect(await fromFile(text)).toMatchObject({ image: 'web:1', container: { args: ['-p', 'a b'] } }),
);

it('leaves alone the words that a shell has split', async () => {
  const { container } = await migrated(['docker', 'run', '-e', 'A=$B "c"', 'web:1', '$(d)', ';']);
  expect(container).toMatchObject({ env: { A: '$B "c"' }, args: ['$(d)', ';'] });
});

it('reads --env-file as Docker does, and -e NAME from the environment', async () => {
  const files = { vars: '# c\nA="a" $B\nC=file' };
  const { container } = await fromFile('docker run -e C --env-file vars web:1', files, { environment: { C: 'shell' } });
  expect(container.env).toEqual({ A: '"a" $B', C: 'shell' });
});

it('makes a container of each command in a script', async () => {
  const script =
    'docker network create n\ndocker run -d --name db --network n --network-alias sql pg:1\ndocker run --network n --link db gcr.io/p/web:1';
  const { containers, notes } = await fromFile(script);
  expect(containers).toMatchObject({ db: { image: 'pg:1', aliases: ['sql'] }, web: { dependsOn: ['db'] } });
  expect(notes).toContain('Warning: line 1: left out');
});

it.each([
  ['--sysctl a=1', 'Warning: --sysctl: left out'],
  ['-P --cpu-shares 2', '--publish-all, --cpu-shares: left out'],
  ['--mount src=aa,dst=/a,volume-nocopy', '--volume volume-nocopy: left out'],
  ['--link other', '"other" is left out'],
  ['-e A=$(rm -r "a)")', 'Warning: --env: only a shell or you can work this out'],
  ['-p $(port):80', 'Warning: --publish: left out'],
  ['-e A=<your key> -e B=1', 'Warning: --env: only a shell or you'],
  ['-e A=$UNSET', '${UNSET} in --env: not set'],
  ['-e PASSWORD=a', '--env PASSWORD: this looks like a secret'],
])('lists what becomes of %s', async (flags, words) =>
  expect((await migrated([`docker run ${flags} web:1`])).notes).toContain(words),
);

it('puts no guess in place of an image that a shell works out', async () => {
  const { image, notes } = await fromFile('IMAGE=$(cat /image)\ndocker run --name web $IMAGE');
  expect([image, notes]).toEqual([
    'registry.invalid/web:missing',
    expect.stringContaining('only a shell or you can work this out'),
  ]);
});

it.each([
  ['docker run --restrat always web:1', 'no flag "--restrat". Did you mean "--restart"?'],
  ['docker run -dz web:1', 'no flag "-z"'],
  ['docker run -d', 'names no image'],
  ['docker run -p', '--publish needs a value'],
  ['\ndocker run -e "A=1 web:1\n', 'line 2: a " is not closed'],
  ['docker run $FLAGS web:1', 'whether $FLAGS is the image or flags'],
  ['docker run --network none web:1', '--network: bootgate gives every container a network'],
  ['\ncat >web.service <<END\nExecStart=docker run web:1\nEND', 'line 2: a docker run inside a here-document'],
  ['docker run $(flags) web:1', 'is the image or flags'],
  ['# docker run web:1', 'declares no container'],
])('refuses %j', (text, words) => expect(fromFile(text)).rejects.toThrow(words));

it.each(['\\', ' \\', ' \\ ', ' \\\n'])('reads a command that ends with %j', async (end) => {
  expect(await fromFile(`docker run web:1 serve${end}`)).toEqual(await fromFile('docker run web:1 serve'));
});

it('makes a step of what a script waited for', async () => {
  const script = 'docker run -d db:1\ndocker run logs:1 &\ndocker run --rm prepare:1 && docker run web:1';
  const { containers } = await fromFile(script);
  expect(containers).toMatchObject({
    db: { restart: 'on-failure' },
    logs: { restart: 'on-failure' },
    prepare: { restart: 'never', dependsOn: ['db', 'logs'] },
    web: { restart: 'on-failure', dependsOn: ['prepare'] },
  });
});

it("takes a unit's Restart and ExecStartPre, and lists its other settings", async () => {
  const unit = `[Unit]\nDescription=Ann's site\n[Service]\nUser=ann
ExecStartPre=-/usr/bin/docker run prepare:1\nExecStart=/usr/bin/docker run --name %n web:1\nRestart=always`;
  const { containers, notes } = await fromFile(unit);
  expect(containers).toMatchObject({
    prepare: { restart: 'never' },
    web: { restart: 'always', dependsOn: ['prepare'] },
  });
  expect(notes).toContain('Warning: line 4: left out');
});

it('gives each command the value that a variable had then', async () => {
  const { containers } = await fromFile('A=1\ndocker run -d -e A a:1\nA=2 docker run -d -e A b:1');
  expect([containers.a.env, containers.b.env]).toEqual([{ A: '1' }, { A: '2' }]);
});

it('names a command that it cannot reach', async () =>
  expect((await fromFile('ID=$(docker run -d a:1)\ndocker run b:1')).notes).toContain('line 1: a docker run inside'));

describe('the command', () => {
  it.each([
    [['--', 'docker', 'run', '--env-file', 'vars', 'web:1'], undefined, 'docker run'],
    [[], 'docker run --env-file vars web:1', 'docker run'],
    [['compose.yaml'], undefined, 'Compose'],
  ])('takes %j, with %j on standard input', async (args, input, from) => {
    const cwd = folderWith({ vars: 'A=1', 'compose.yaml': 'services: {web: {image: "web:1", env_file: vars}}' });
    const { code, stdout, stderr } = await runBootgate(['migrate', ...args], { cwd, input });
    expect([code, parse(stdout), stderr]).toMatchObject([
      0,
      { image: 'web:1', container: { env: { A: '1' } } },
      expect.stringContaining(`What differs from ${from}:`),
    ]);
  });
});
