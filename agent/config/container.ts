/** How the container is run. */
import * as z from 'zod';
import { checkedBy, duration, fields, flag, matching, numeric, text, word } from '../base/input/fields.ts';
import { resource, SECRET_VERSION_NAME } from '../base/input/resource-names.ts';
import { parsePort } from './ports.ts';

/** Linux ends an argument at a NUL, so the rest would be lost. */
const argument = text.refine((value) => !value.includes('\0'), 'a NUL character cannot be passed to a program.');
const words = z.array(argument, {
  error: ({ code }) =>
    code === 'invalid_type'
      ? 'expected a list, such as ["/bin/server", "--port", "80"]. No shell splits it.'
      : undefined,
});
const absolutePath = matching(/^\/[^\0:]*$/, 'an absolute path without ":"');
const portNumber = numeric(z.int().min(1).max(65_535));
// To Docker and to tmpfs, a size of zero means no limit at all.
const size = matching(
  /^(?=.*[1-9])\d{1,12}(?:\.\d{1,6})?[kmg]i?b?$/i,
  'a size with a unit, above zero, such as 512m or 2g',
);
const capabilities = z.array(matching(/^[A-Za-z_]{2,40}$/, 'a capability, such as NET_ADMIN')).default([]);

export const secret = fields({
  // A wrong value is not repeated: it may be the secret itself.
  secret: resource(
    'secretmanager',
    SECRET_VERSION_NAME,
    () => 'expected a name of the form projects/PROJECT/secrets/NAME/versions/VERSION.',
  ).describe('A Secret Manager version: `projects/P/secrets/S/versions/latest`.'),
});

function exactlyOneOf(...keys: string[]): [(value: Record<string, unknown>) => boolean, string] {
  return [
    (value) => keys.filter((key) => value[key] !== undefined).length === 1,
    `set exactly one of ${keys.join(', ')}.`,
  ];
}

const volume = fields({
  mountPath: absolutePath.describe('Where it appears in the container.'),
  readOnly: flag.default(false).describe('Whether the container may only read it.'),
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
}).refine(...exactlyOneOf('hostPath', 'tmpfs', 'disk'));

const healthCheck = fields({
  http: fields({
    port: portNumber.describe("The container's port."),
    path: matching(/^\/[!-~]*$/, 'a URL path starting with "/"')
      .default('/')
      .describe('The path to get.'),
  })
    .optional()
    .describe('Healthy when a GET answers with a status from 200 to 399.'),
  tcp: fields({ port: portNumber.describe("The container's port.") })
    .optional()
    .describe('Healthy when the port accepts a connection.'),
  image: flag
    .refine((value) => value, 'this can only be true.')
    .optional()
    .describe("Healthy when the image's own HEALTHCHECK says so."),
}).refine(...exactlyOneOf('http', 'tcp', 'image'));

const containerFields = fields({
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
  restart: word(z.enum(['always', 'on-failure', 'never']))
    .default('always')
    .describe('Whether systemd starts it again when it exits.'),
  network: word(z.enum(['bridge', 'host']))
    .default('bridge')
    .describe('With `host`, the declared ports are opened in the host firewall.'),
  blockMetadata: flag
    .default(false)
    .describe("Keeps a bridged container from the metadata server's HTTP ports, and so from the VM's token."),
  volumes: z.array(volume).default([]).describe('What to mount.'),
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
  stopTimeout: duration('0s', '1h')
    .default('10s')
    .describe('How long it has between the stop signal and being killed.'),
  healthCheck: healthCheck.optional().describe('What a new release must pass, besides staying up.'),
});

export const container = containerFields.superRefine((settings, context) => {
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
  for (const [index, port] of settings.ports.entries()) {
    if (settings.network === 'host' && port.includes(':') && !/^([\d-]+):\1(?:\/\w+)?$/.test(port)) {
      refuse(
        ['ports', index],
        'the host network cannot map ports or addresses. Write the port alone, or use network: bridge.',
      );
    }
  }
});

export type ContainerSettings = z.output<typeof container>;
export type Volume = ContainerSettings['volumes'][number];
export type HealthCheck = NonNullable<ContainerSettings['healthCheck']>;
export type Secret = z.output<typeof secret>;

/** The bytes in a size that the schema has accepted. */
export function toBytes(sizeText: string): number {
  const unit = /[kmg]/i.exec(sizeText)?.[0].toLowerCase() ?? '';
  return Math.round(Number.parseFloat(sizeText) * 1024 ** ('kmg'.indexOf(unit) + 1));
}
