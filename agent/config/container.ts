/** How the container is run. */
import { isIP } from 'node:net';
import * as z from 'zod';
import { checkedBy, duration, fields, flag, matching, numeric, suggest, word } from '../base/input/fields.ts';
import { absolutePath, argument, exactlyOneOf, secret, size, words } from './container-fields.ts';
import { files } from './container-files.ts';
import { parseDevice } from './devices.ts';
import { healthCheck } from './health-check.ts';
import { parsePort } from './ports.ts';

const capabilities = z.array(matching(/^[A-Za-z_]{2,40}$/, 'a capability, such as NET_ADMIN')).default([]);

const volume = fields({
  mountPath: absolutePath.describe('Where it appears in the container.'),
  readOnly: flag.default(false).describe('Whether the container may only read it.'),
  name: matching(/^[A-Za-z0-9][\w.-]{1,200}$/, 'a name of two or more letters, digits and "_.-"')
    .optional()
    .describe('A Docker volume, which is kept across releases and reboots. A missing one is created.'),
  hostPath: absolutePath.optional().describe('A file or folder of the host. A missing folder is created.'),
  tmpfs: fields({ size: size.optional().describe('The most that it may hold.') })
    .optional()
    .describe('A folder in memory, empty at each start.'),
  disk: fields({
    deviceName: matching(/^\w[\w.-]{0,62}$/, 'a device name').describe('The name that the disk is attached under.'),
    partition: numeric(z.int().min(1)).optional().describe('The partition, if the disk has any.'),
  })
    .optional()
    .describe('An attached ext4 persistent disk. A blank one is formatted.'),
}).refine(...exactlyOneOf('hostPath', 'tmpfs', 'disk', 'name'));

const limit = numeric(z.int().min(-1));
const ULIMITS = [
  'core',
  'cpu',
  'data',
  'fsize',
  'locks',
  'memlock',
  'msgqueue',
  'nice',
  'nofile',
  'nproc',
  'rss',
  'rtprio',
  'rttime',
  'sigpending',
  'stack',
];
const ulimits = z.record(
  z.string().refine((name) => ULIMITS.includes(name), {
    error: ({ input }) => `no such limit. ${suggest(String(input), ULIMITS)}`,
  }),
  z.union(
    [
      limit,
      fields({ soft: limit.describe('The limit.'), hard: limit.describe('What the program may raise it to.') }).refine(
        ({ soft, hard }) => hard === -1 || (soft !== -1 && soft <= hard),
        'soft is above hard. Lower it.',
      ),
    ],
    { error: 'expected a number, or two, as in {soft: 1024, hard: 2048}.' },
  ),
);

const logging = fields({
  driver: matching(/^[\w][\w.:/-]*$/, 'a log driver, such as gcplogs').describe("One of Docker's log drivers."),
  options: z.record(z.string(), argument).optional().describe("That driver's options."),
}).refine(
  // Docker reads these two only at the start, when the old container is gone already.
  ({ options = {} }) =>
    /^\d+(?:\.\d+)?[kmg]?b?$/i.test(options['max-size'] ?? '1m') && /^[1-9]\d*$/.test(options['max-file'] ?? '1'),
  'max-size takes a size such as 10m, and max-file a number above zero.',
);

const labels = z.record(
  z.string().regex(/^(?!bootgate\.)[^\0]+$/, 'a label needs a name, and those that start with "bootgate." are taken.'),
  argument,
);

const extraHosts = z.record(
  z.string().regex(/^[\w.-]+$/, 'expected a host name.'),
  word(
    z
      .string()
      .refine((value) => value === 'host-gateway' || isIP(value) !== 0, 'expected an IP address, or host-gateway.'),
  ),
);

export const CONTAINER_NAME = /^[A-Za-z0-9][\w-]{0,62}$/;

// A setting that is added here has no default, or it would change the fingerprint of every released configuration.
export const containerFields = fields({
  command: words.default([]).describe("Replaces the image's entrypoint, and drops its default arguments."),
  args: words.default([]).describe("Replaces the image's default arguments."),
  env: z
    .record(
      z.string().regex(/^[^=\s\0]+$/, 'a name cannot be empty or hold "=" or white space.'),
      z.union([argument, secret]),
    )
    .default({})
    .describe('Environment variables: text, or `{secret: ...}`.'),
  ports: z
    .array(word(z.string().superRefine(checkedBy(parsePort))))
    .default([])
    .describe(
      'The ports to serve on, each `[ADDRESS:][HOST_PORT:]PORT[/udp]`. A port may be a range, as in `8000-8010`.',
    ),
  user: matching(/^[\w.$-]+(?::[\w.$-]+)?$/, 'a user or user:group, by name or number')
    .optional()
    .describe("`USER[:GROUP]`, instead of the image's."),
  workdir: absolutePath.optional().describe("The working folder, instead of the image's."),
  init: flag.optional().describe('Runs an init process first, which passes signals on and reaps children.'),
  dependsOn: z
    .array(word(z.string()))
    .optional()
    .describe('The containers that must be healthy, or have finished, before it starts. `main` is that of `image`.'),
  restart: word(z.enum(['always', 'on-failure', 'never']))
    .default('always')
    .describe('Whether systemd starts it again when it exits.'),
  network: word(z.enum(['bridge', 'host']))
    .default('bridge')
    .describe('With `host`, the declared ports are opened in the host firewall.'),
  aliases: z
    .array(matching(/^[A-Za-z0-9][\w.-]{0,252}$/, 'a host name'))
    .optional()
    .describe('Further names by which the other containers reach it.'),
  blockMetadata: flag
    .default(false)
    .describe("Keeps a bridged container from the metadata server's HTTP ports, and so from the VM's token."),
  extraHosts: extraHosts.optional().describe('Addresses for its `/etc/hosts`, by name. `host-gateway` is the VM.'),
  volumes: z.array(volume).default([]).describe('What to mount.'),
  files: files.optional().describe('Read-only files, by their path in the container. They are kept in memory.'),
  devices: z
    .array(word(z.string().superRefine(checkedBy(parseDevice))))
    .optional()
    .describe("The host's devices that it may use, each `/dev/NAME[:CONTAINER_PATH][:rwm]`."),
  gpus: word(z.enum(['all']))
    .optional()
    .describe("Installs COS's NVIDIA driver, and gives the container every GPU."),
  privileged: flag.default(false).describe('Gives it all devices and capabilities, which amounts to root on the host.'),
  allowPrivilegeEscalation: flag
    .default(false)
    .describe('Lets setuid programs such as sudo work, by dropping no-new-privileges.'),
  capabilities: fields({
    add: capabilities.describe("Added to Docker's defaults."),
    drop: capabilities.describe("Taken from Docker's defaults; `ALL` takes all."),
  })
    .prefault({})
    .describe('Linux capabilities.'),
  readOnlyRoot: flag.default(false).describe("Makes the image's own files read-only."),
  tty: flag.default(false).describe('Gives it a terminal.'),
  stdin: flag.default(false).describe('Keeps its standard input open.'),
  memory: size.optional().describe('A memory limit, such as `512m`. Units are powers of 1024.'),
  cpus: numeric(z.number().min(0.01).max(1024)).optional().describe('A CPU limit, such as `1.5`.'),
  shmSize: size.optional().describe("The size of `/dev/shm`, instead of Docker's `64m`."),
  ulimits: ulimits
    .optional()
    .describe('Limits such as `nofile`: a number, or `{soft, hard}`. `-1` is no limit, except for `nofile`.'),
  labels: labels.optional().describe('Docker labels.'),
  logging: logging.optional().describe('Where Docker sends its output, instead of to rotated JSON files.'),
  stopTimeout: duration('0s', '1h')
    .default('10s')
    .describe('How long it has between the stop signal and being killed.'),
  healthCheck: healthCheck.optional().describe('What a new release must pass, besides staying up.'),
});

export type ContainerSettings = z.output<typeof containerFields>;
export type Volume = ContainerSettings['volumes'][number];

export const container = containerFields.superRefine(checkSettings);

/** What no setting shows alone. */
export function checkSettings(settings: ContainerSettings, context: z.RefinementCtx): void {
  const refuse = (path: PropertyKey[], message: string): void => context.addIssue({ code: 'custom', path, message });
  if (settings.blockMetadata && (settings.network === 'host' || settings.privileged)) {
    refuse(
      ['blockMetadata'],
      'this holds only for a bridged container that is not privileged. Remove one of the two settings.',
    );
  }
  for (const [index, { mountPath }] of settings.volumes.entries()) {
    const isRepeat = settings.volumes.findIndex((other) => other.mountPath === mountPath) < index;
    if (isRepeat) refuse(['volumes', index, 'mountPath'], 'another volume is mounted there. Choose another path.');
  }
  const paths = Object.keys(settings.files ?? {});
  const taken = [...paths, ...settings.volumes.map(({ mountPath }) => mountPath.replace(/\/+$/, ''))];
  for (const path of paths) {
    if (taken.filter((other) => `${other}/`.startsWith(`${path}/`)).length > 1)
      refuse(['files', path], 'a volume or another file is at this path, or under it. Choose another path.');
  }
  const { nofile = 0 } = settings.ulimits ?? {};
  if ((typeof nofile === 'number' ? nofile : nofile.hard) === -1)
    refuse(['ulimits', 'nofile'], 'Linux always limits open files. Write a number, such as 1048576.');
  if (settings.healthCheck?.restartAfter !== undefined && settings.restart === 'never')
    refuse(['healthCheck', 'restartAfter'], 'a container with restart: never is not restarted. Remove one of the two.');
  for (const [index, port] of settings.ports.entries()) {
    if (settings.network === 'host' && port.includes(':') && !/^([\d-]+):\1(?:\/\w+)?$/.test(port)) {
      refuse(
        ['ports', index],
        'the host network cannot map ports or addresses. Write the port alone, or use network: bridge.',
      );
    }
  }
}

/** The versions in Secret Manager that a container needs, each once. */
export function secretsOf({ env, files = {} }: ContainerSettings): string[] {
  const values = [...Object.values(env), ...Object.values(files)];
  return [...new Set(values.flatMap((value) => (typeof value === 'string' ? [] : (value.secret ?? []))))];
}
