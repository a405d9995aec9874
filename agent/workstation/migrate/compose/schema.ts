/** The settings that the conversion looks at. Any other key is listed as left out, so none can be missed. */
import * as z from 'zod';
import { flag, numeric, text } from '../../../base/input/fields.ts';

/** A key with nothing after it, or with a variable that is not set, says nothing. */
function maybe<Schema extends z.ZodType>(schema: Schema): z.ZodOptional<z.ZodPreprocess<z.ZodOptional<Schema>>> {
  return z.preprocess((value) => (value === null || value === '' ? undefined : value), schema.optional()).optional();
}

const toggle = maybe(
  z.preprocess((value) => {
    if (typeof value !== 'string') return value;
    return /^(?:y|yes|on)$/i.test(value) || (/^(?:n|no|off)$/i.test(value) ? false : value);
  }, flag),
);
const word = maybe(text);
const count = maybe(numeric(z.int()));
const list = maybe(z.array(text));
const commandLine = z.union([z.string(), z.array(text)]).nullish();
const values = maybe(z.record(z.string(), text.nullable()));

const port = z.union([text, z.object({ target: text, published: word, host_ip: word, protocol: word })]);

const mount = z.object({
  type: word,
  source: text.optional(),
  target: text,
  read_only: toggle,
  volume: maybe(z.object({ subpath: word })),
  tmpfs: maybe(z.object({ size: word })),
});

const fileReference = z.object({
  source: text,
  target: word,
  uid: word,
  gid: word,
  mode: maybe(z.union([z.int().transform((mode) => mode.toString(8)), z.string()])),
});

const healthcheck = z.object({
  test: commandLine,
  disable: toggle,
  interval: word,
  timeout: word,
  start_period: word,
  retries: count,
});

const deviceRequest = z.object({ driver: word, count: word, device_ids: list, capabilities: list });

const deploy = z.object({
  replicas: count,
  restart_policy: maybe(z.object({ condition: word })),
  resources: maybe(
    z.object({
      limits: maybe(z.object({ cpus: word, memory: word })),
      reservations: maybe(z.object({ devices: maybe(z.array(deviceRequest)) })),
    }),
  ),
});

const dependency = z.object({
  condition: maybe(z.enum(['service_started', 'service_healthy', 'service_completed_successfully'])),
  required: toggle,
});

const service = z.object({
  image: text.nullish(),
  build: z.unknown().optional(),
  profiles: list,
  scale: count,
  deploy: maybe(deploy),
  entrypoint: commandLine,
  command: commandLine,
  environment: values,
  env_file: maybe(z.array(z.object({ path: text, required: toggle, format: maybe(z.enum(['raw'])) }))),
  labels: values,
  label_file: list,
  user: word,
  working_dir: word,
  init: toggle,
  tty: toggle,
  stdin_open: toggle,
  restart: word,
  stop_grace_period: word,
  depends_on: maybe(z.record(z.string(), dependency)),
  healthcheck: maybe(healthcheck),
  ports: maybe(z.array(port)),
  expose: list,
  network_mode: word,
  net: word,
  networks: maybe(z.record(z.string(), z.object({ aliases: list }).nullable())),
  links: list,
  container_name: word,
  hostname: word,
  extra_hosts: list,
  volumes: maybe(z.array(mount)),
  volumes_from: list,
  tmpfs: list,
  configs: maybe(z.array(fileReference)),
  secrets: maybe(z.array(fileReference)),
  devices: maybe(z.array(z.union([text, z.object({ source: text, target: word, permissions: word })]))),
  gpus: maybe(z.union([text, z.array(deviceRequest)])),
  runtime: word,
  privileged: toggle,
  read_only: toggle,
  cap_add: list,
  cap_drop: list,
  security_opt: list,
  mem_limit: word,
  cpus: word,
  cpu_quota: count,
  cpu_period: count,
  shm_size: word,
  ulimits: maybe(z.record(z.string(), z.union([text, z.object({ soft: text, hard: text })]))),
  logging: maybe(z.object({ driver: word, options: values })),
});

const external = maybe(z.union([z.object({ name: word }), toggle]));
const volume = z.object({ name: word, external, driver: word, driver_opts: values });
const network = z.object({ name: word, external, driver: word, internal: toggle });
const file = z.object({ name: word, external, file: word, environment: word, content: text.nullish() });

export const projectSchema = z.object({
  version: z.unknown().optional(),
  name: z.unknown().optional(),
  services: z.record(z.string(), service),
  volumes: maybe(z.record(z.string(), volume.nullable())),
  networks: maybe(z.record(z.string(), network.nullable())),
  configs: maybe(z.record(z.string(), file)),
  secrets: maybe(z.record(z.string(), file)),
});

export type Definitions = z.output<typeof projectSchema>;
export type ServiceSpec = z.output<typeof service>;
export type MountSpec = z.output<typeof mount>;
export type FileReference = z.output<typeof fileReference>;
