import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { pkixSigner } from '../../support/index.ts';
import { authority } from '../../support/sigstore/company-ca.ts';
import { sigstoreInstance } from '../../support/sigstore/instance.ts';
import { atDesk, ATTESTOR, IMAGE } from '../init/desk.ts';

const RELEASE = ['--release', 'gs://b1/r.tar.gz', '--sha256', 'ab'.repeat(32)];
const KONLET = ['--container-image', IMAGE, '--attestor', ATTESTOR];

async function dryRun(flags: string[], files: Record<string, string | object> = {}) {
  const { sandbox, gcloud, bootgate, write } = await atDesk();
  for (const [name, content] of Object.entries(files)) write(name, content);
  const result = await bootgate('create', ...flags, '--dry-run', ...RELEASE);
  expect([await sandbox.requests(), gcloud.calls()]).toEqual([[], []]);
  const [commands = '', config = ''] = result.stdout.split('\n\n# ');
  const lines = commands.split('\n');
  return { ...result, command: lines.at(-1)!, firewall: lines.at(-2), config: parse(`# ${config}`) };
}

it('supplies the image, scope, user-data and guest attributes, and passes the rest on in order', async () => {
  const { command } = await dryRun([
    '--zone',
    'us-central1-a',
    'web',
    ...KONLET,
    '--labels=a=b',
    '--description',
    'two words',
    '-q',
  ]);
  expect(command).toBe(
    "gcloud compute instances create --zone us-central1-a web --labels=a=b --description 'two words' -q " +
      '--image-family=cos-stable --image-project=cos-cloud --scopes=cloud-platform --metadata=enable-guest-attributes=TRUE ' +
      '--metadata-from-file=user-data=user-data.yaml,bootgate-config=bootgate-config.yaml',
  );
});

it.each([
  [['--template'], 'compute instance-templates create web'],
  [['--machine-type=t2a-standard-1'], '--image-family=cos-arm64-stable'],
  [['--machine-type=a2-highgpu-1g'], '--image-family=cos-stable'],
  [['--image-family', 'cos-125-lts'], '--image-family cos-125-lts --image-project=cos-cloud'],
  [['--image=ours'], '--image=ours --scopes'],
  [['--create-disk=boot=yes,image=ours'], 'image=ours --scopes'],
  [['--scopes', 'storage-ro,cloud-platform'], '--scopes=storage-ro,cloud-platform '],
  [['--metadata', '^:^a=1,2:b=3'], "'--metadata=^|;^a=1,2|;b=3|;enable-guest-attributes=TRUE'"],
  [['--metadata-from-file=startup-script=s.sh'], '--metadata-from-file=startup-script=s.sh,user-data='],
  [['--port=80', '--tags=web'], '--tags=web,bootgate-default-tcp80 '],
  [['--disk=name=data', '--container-mount-disk=mount-path=/data'], '--disk=name=data,device-name=data '],
])('merges with %j', async (flags, expected) => {
  expect((await dryRun(['web', ...KONLET, ...flags])).command).toContain(expected);
});

it('reads every flag of create-with-container as konlet ran it', async () => {
  const flags = [
    '--container-command=/bin/server',
    '--container-arg=--port=8080',
    '--container-arg=two words',
    '--container-arg=010',
    '--container-env=A=1,SWITCH=on,OCT=0755,NIL=null',
    '--container-env=^;^LIST=a,b',
    '--container-env-file=env',
    '--container-privileged',
    '--container-stdin',
    '--no-container-tty',
    '--container-restart-policy=on-failure',
    '--container-mount-host-path=host-path=/var/data,mount-path=/data,mode=ro',
    '--container-mount-tmpfs=mount-path=/cache',
    '--disk=name=pd2,device-name=pd2,mode=ro',
    '--container-mount-disk=name=pd2,mount-path=/part,partition=1,mode=ro',
  ];
  const { config, firewall } = await dryRun(['web', ...KONLET, ...flags], {
    env: '# comment\n A=0\nQUOTED="a=b c"\r\nEMPTY=\n',
  });
  expect(firewall).toBeUndefined();
  expect(config.container).toEqual({
    command: ['/bin/server'],
    args: ['--port=8080', 'two words', '010'],
    env: { A: '1', SWITCH: 'on', OCT: '0755', NIL: 'null', LIST: 'a,b', QUOTED: '"a=b c"', EMPTY: '' },
    ports: ['1-65535', '1-65535/udp'],
    restart: 'on-failure',
    network: 'host',
    volumes: [
      { mountPath: '/data', hostPath: '/var/data', readOnly: true },
      { mountPath: '/cache', tmpfs: {}, readOnly: false },
      { mountPath: '/part', disk: { deviceName: 'pd2', partition: 1 }, readOnly: true },
    ],
    privileged: true,
    allowPrivilegeEscalation: true,
    stdin: true,
    tty: false,
  });
});

it("lays the flags over a file's container, and loosens nothing else in it", async () => {
  const file = { container: { ports: ['80:8080'], env: { A: '0', B: '2' } } };
  const { config } = await dryRun(['web', ...KONLET, '--container-env=A=1'], { 'bootgate.yaml': file });
  expect(config.container).toEqual({ ports: ['80:8080'], env: { A: '1', B: '2' } });
});

it('leaves a tag for the real run', async () => {
  const { config, stderr } = await dryRun(['web', ...KONLET, '--container-image=gcr.io/p/web']);
  expect([config.image, stderr]).toEqual(['gcr.io/p/web:latest', expect.stringContaining('replaced by its digest')]);
});

it('puts the text of a policy or a key in place of its file, which the VM does not have', async () => {
  const policy = 'defaultAdmissionRule: {evaluationMode: ALWAYS_DENY, enforcementMode: ENFORCED_BLOCK_AND_AUDIT_LOG}\n';
  const key = pkixSigner().publicKey.pkixPublicKey!.publicKeyPem;
  const file = { image: IMAGE, policy: ['p.yaml'], signers: [{ key: './cosign.pub' }], vm: { project: 'ours' } };
  const { config, command, stderr } = await dryRun(['web'], {
    'bootgate.yaml': file,
    'p.yaml': policy,
    'cosign.pub': key,
  });
  expect(config, stderr).toEqual({ image: IMAGE, policy: [parse(policy)], signers: [{ key }] });
  expect(command).toContain('--project=ours');
});

it('gives the VM a trust root of one line and a DER certificate in forms that it reads, and keeps an annotation', async () => {
  const root = JSON.stringify(sigstoreInstance().trustedRoot);
  const { certificate } = authority('root');
  const key = pkixSigner().publicKey.pkixPublicKey!.publicKeyPem;
  const statement = {
    name: 'all',
    registryScopes: ['*'],
    signatureVerification: { level: 'strict' },
    trustStores: ['ca:acme'],
    trustedIdentities: ['*'],
  };
  const policy = { version: '1.0', trustPolicies: [statement] };
  const annotations = { key: 'cosign.pub' };
  const { config, stderr } = await dryRun(['web'], {
    'bootgate.yaml': {
      image: IMAGE,
      signers: [
        { github: 'acme/web', trustRoot: 'root.json' },
        { key: 'cosign.pub', annotations },
      ],
      policy: 'trustpolicy.json',
      notation: { trustStores: { 'ca:acme': 'root.cer' } },
    },
    'root.json': root,
    'cosign.pub': key,
    'trustpolicy.json': policy,
    'root.cer': certificate.raw,
  });
  expect(config, stderr).toEqual({
    image: IMAGE,
    signers: [
      { github: 'acme/web', trustRoot: `${root}\n` },
      { key, annotations },
    ],
    policy,
    notation: { trustStores: { 'ca:acme': certificate.toString() } },
  });
  expect(stderr).not.toContain('its own copy');
});

describe('the firewall rule', () => {
  const containers = {
    web: { image: IMAGE, ports: ['80:8080', '127.0.0.1:9000:9000'] },
    dns: { image: IMAGE, ports: ['53-54/udp'] },
  };
  const files = { 'bootgate.yaml': { attestors: [ATTESTOR], containers } };

  it("opens every container's ports but those on loopback, for the tagged VMs alone", async () => {
    const name = 'bootgate-apps-tcp80-udp53to54';
    expect((await dryRun(['web', '--network-interface=network=apps,no-address'], files)).firewall).toBe(
      `gcloud compute firewall-rules create ${name} --network=apps --allow=tcp:80,udp:53-54 --source-ranges=0.0.0.0/0 --target-tags=${name}`,
    );
  });

  it.each(['--no-firewall', '--subnet=apps'])('is not offered with %s', async (flag) => {
    const { code, firewall, command } = await dryRun(['web', flag], files);
    expect([code, firewall, command.includes('--tags')]).toEqual([0, undefined, false]);
  });
});

it.each([
  [['Web_1', ...KONLET], 'Give a name'],
  [['web'], 'No image is named'],
  [['web', '--container-image', IMAGE], 'No attestor is configured'],
  [['web', '--config', 'none.yaml'], 'Cannot read none.yaml'],
  ...[
    ['--container-env=A=1,hunter2', 'Item 2 of --container-env is not KEY=VALUE'],
    ['--container-env-file=text', 'text, line 1'],
    ['--container-restart-policy=sometimes', 'expected one of always'],
    ['--container-mount-tmpfs=path=/a', 'has no key "path"'],
    ['--container-mount-host-path=mount-path=/a', 'needs host-path'],
    ['--container-mount-host-path=host-path=/a,mount-path=/a,mode=r', 'mode=rw or mode=ro'],
    ['--container-mount-disk=name=data,mount-path=/a', 'exactly one --disk'],
    ['--metadata=gce-container-declaration=x', 'without any check'],
    ['--metadata=bootgate-imgae=x', 'Unknown metadata key'],
    ['--metadata-from-file=user-data=text', 'no user-data that cloud-init reads'],
    ['--metadata-from-file=user-data=large', 'larger than'],
    ['--no-service-account', 'needs a service account'],
  ].map(([flag, complaint]): [string[], string] => [['web', ...KONLET, flag!], complaint!]),
])('refuses case %#', async (flags, complaint) => {
  const { code, stdout, stderr } = await dryRun(flags, {
    text: 'hunter2',
    large: `#!/bin/sh\n${'#'.repeat(256 * 1024)}`,
  });
  expect([code, stdout, stderr]).toEqual([2, '', expect.stringContaining(complaint)]);
  expect(stderr).not.toContain('hunter2');
});
