import fc from 'fast-check';
import { expect } from 'vitest';
import { parseDocument, toYaml } from '../../agent/base/input/yaml.ts';
import { loadSettings } from '../../agent/config/load.ts';
import { parseEnvFile, parseRawEnvFile } from '../../agent/workstation/migrate/compose/read/env-file.ts';
import { Variables } from '../../agent/workstation/migrate/compose/variables.ts';
import { migrateText } from '../../agent/workstation/migrate/migrate.ts';
import { IMAGE } from '../support/payload.ts';
import { damagedDocument, damagedText, property, unlessRefused } from './fuzzing.ts';

const COMPOSE = {
  name: 'shop',
  services: {
    web: {
      image: 'web:${TAG:-1}',
      command: 'serve "a b" $$HOME',
      environment: ['A=1', 'B=${SET:?}'],
      ports: ['80:8080', '90', { target: 53, published: '53', protocol: 'udp' }],
      volumes: ['data:/data:ro', './site:/site', '/cache', { type: 'tmpfs', target: '/t', tmpfs: { size: 2048 } }],
      depends_on: { db: { condition: 'service_healthy' }, step: { condition: 'service_completed_successfully' } },
      secrets: [{ source: 'key', mode: 256, uid: '1' }],
      configs: ['conf'],
      networks: { front: { aliases: ['www'] } },
      extra_hosts: { a: '10.0.0.1' },
      deploy: { resources: { limits: { memory: '1G', cpus: '0.5' } } },
    },
    db: { image: 'db:1', healthcheck: { test: ['CMD', 'ok'], interval: '10s', retries: 9 }, ulimits: { nofile: 9 } },
    step: { extends: 'db', build: '.', volumes_from: ['db:ro'], links: ['db:sql'], stop_grace_period: '1m' },
  },
  volumes: { data: { name: 'kept' } },
  secrets: { key: { file: 'key' } },
  configs: { conf: { content: 'a' } },
};
const ANCHORED = 'x-a: &a {image: "a:1", user: !reset null}\nservices:\n  a: {<<: [*a], ports: !override [0x50]}\n';
const SCRIPT = `A="x y"; cat <<E\ntext\nE
docker run --rm -e A -e "B=\${A:-$(date)}" -v $(pwd)/a:/a --mount type=tmpfs,dst=/t step:1 >/dev/null &&
sudo docker run -dp80:80 --name web --ulimit nofile=1:2 --network name=n,alias=w \\\n web:1 $A 'b' $'c\\n' # d`;

const migrate = (text: string) =>
  migrateText({ text, origin: 'input', folder: '/nonexistent' }, { environment: { SET: 'set' } });

/** Loads the printed text as a VM would, with what the user is told to add: an attestor, and digests. */
async function load(settings: object) {
  const config = parseDocument(toYaml(settings), 'printed').value;
  for (const each of Object.values(config.containers ?? [config])) each.image = IMAGE;
  const instance = { 'bootgate-config': toYaml({ ...config, attestors: ['projects/p/attestors/qa'] }) };
  return (await loadSettings({ attributes: { instance, project: {} } })).config;
}

property(
  'a Compose file or a script is refused, or gives a configuration that loads',
  fc.oneof(
    damagedText([toYaml(COMPOSE), ANCHORED]),
    damagedText([SCRIPT]),
    damagedDocument([COMPOSE]).map((document) => JSON.stringify(document)),
  ),
  async (text) => {
    const migration = await unlessRefused(() => migrate(text));
    if (migration === undefined) return;
    await load(migration.settings);
    expect(migration.differences.filter((line) => line.includes('\n'))).toEqual([]);
  },
);

const anyText = fc.string({ unit: fc.constantFrom(...Array.from('a1 $\\"\'`{}()<>#;&|=\n\té')) });

property('any quoted text reaches the container as it was', anyText, async (value) => {
  const escaped = value.replaceAll('$', () => '$$');
  const inputs = [
    `docker run -e 'A=${value.replaceAll("'", "'\\''")}' web:1 "${value.replace(/[\\"`$]/g, '\\$&')}"`,
    JSON.stringify({ services: { web: { image: 'web:1', environment: [`A=${escaped}`], command: [escaped] } } }),
  ];
  for (const input of inputs) {
    const { container } = await load((await migrate(input)).settings);
    expect([container.env, container.args]).toEqual([{ A: value }, [value]]);
  }
});

property(
  'a file of variables is refused without its values, or read',
  damagedText(['# c\nexport A=hunter2 # c\nB="${A:-x}\\n$A"\nC=\'hunter2\'\nD\n']),
  async (text) => {
    for (const parse of [parseEnvFile, parseRawEnvFile]) {
      const read = () => parse(text, '.env', Variables.of({}));
      const values = await unlessRefused(read);
      if (values === undefined) expect(read).not.toThrow('hunter2');
      else expect([...values.keys()].filter((name) => !/^\S+$/.test(name))).toEqual([]);
    }
  },
);
