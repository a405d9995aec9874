import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parseDocument, toYaml } from '../../agent/base/input/yaml.ts';
import { configSchema } from '../../agent/config/schema.ts';
import { toContainerSpec } from '../../agent/vm/host/container-spec.ts';
import { convert } from '../../agent/workstation/migrate/convert.ts';

const read = (path: string) => readFileSync(new URL(`../../../shared/${path}`, import.meta.url), 'utf8');
const { cases } = JSON.parse(read('vectors/konlet/cases.json'));

/** The configuration that results from the printed text. */
function migrate(path: string) {
  const { settings } = convert(parseDocument(read(path), path));
  return configSchema.parse(parseDocument(toYaml(settings), 'converted').value);
}

/** A volume as the bind that konlet made of it. */
function konletBind({ hostPath, disk, mountPath, readOnly }) {
  const source = hostPath ?? (disk ? `gce-persistent-disks/${disk.deviceName}` : 'tmpfss');
  return `${source}:${mountPath}${readOnly ? ':ro' : ''}`;
}

const REFUSALS = {
  'konlet-008': 'exactly one container',
  'konlet-009': 'declares no container',
  'konlet-011': 'restartPolicy',
  'konlet-021': 'fsType',
};

// A host-dependent rejection comes from a disk, so its declaration converts all the same.
const isRefused = ({ group, expected }) => group === 'declaration' && expected === 'reject';

describe("konlet's own declarations", () => {
  it.each(cases.filter(isRefused))('$id $name is refused', ({ id, declarationFile }) => {
    expect(() => migrate(`vectors/konlet/${declarationFile}`)).toThrow(new RegExp(REFUSALS[id] ?? '^$'));
  });

  it.each(cases.filter((c) => !isRefused(c)))('$id $name makes the same container', ({ declarationFile, docker }) => {
    const { image, container } = migrate(`vectors/konlet/${declarationFile}`);
    const spec = toContainerSpec(image, container, container.env);
    const { ContainerName: _name, 'HostConfig.Binds': binds, ...expected } = docker ?? {};
    expect({
      PulledImage: image,
      ...Object.fromEntries(
        Object.entries({ ...spec, User: spec.User ?? '' }).map(([k, v]) => [`CreateRequest.${k}`, v]),
      ),
      'HostConfig.Privileged': spec.HostConfig.Privileged,
      'HostConfig.RestartPolicy.Name': container.restart,
    }).toMatchObject(expected);
    expect(spec.HostConfig).toMatchObject({ NetworkMode: 'host', SecurityOpt: [] });
    if (binds) {
      const relative = binds.map((bind) => bind.replace(/^.*-mounts\//, '').replace(/^tmpfss\/[^:]*/, 'tmpfss'));
      expect(container.volumes.map(konletBind)).toEqual(relative);
    }
  });
});

describe("gcloud's declarations", () => {
  const image =
    'us-docker.pkg.dev/demo-project/apps/hello@sha256:f54ed9aed72ba6ad42429114a178dc06cccd5deefa3dc0131bc2b2851e680884';
  const configOf = (container) =>
    configSchema.parse({ image, container: { network: 'host', allowPrivilegeEscalation: true, ...container } });

  it('with no option', () => {
    expect(migrate('gcloud-captures/71-create-with-container-minimal.declaration.yaml')).toEqual(configOf({}));
  });

  it('with every option, gives back what was typed', () => {
    const typed = { A: '1', FLAG: 'true', SWITCH: 'on', OCT: '0755', TIME: '12:30', NIL: 'null', UNI: 'é' };
    expect(migrate('gcloud-captures/70-create-with-container-full.declaration.yaml')).toEqual(
      configOf({
        command: ['/bin/server'],
        args: ['--port=8080', 'two words', 'yes', '010'],
        env: { FROM_FILE: 'a=b c', EMPTY: '', ...typed },
        restart: 'on-failure',
        privileged: true,
        stdin: true,
        tty: true,
        volumes: [
          { mountPath: '/data', hostPath: '/var/data', readOnly: true },
          { mountPath: '/logs', hostPath: '/var/log' },
          { mountPath: '/cache', tmpfs: {} },
          { mountPath: '/disk', disk: { deviceName: 'pd1' } },
          { mountPath: '/part', disk: { deviceName: 'pd2', partition: 1 }, readOnly: true },
        ],
      }),
    );
  });
});
