/** The one schema. The configuration reference and the JSON Schema are generated from it. */
import * as z from 'zod';
import { parseImage, parsePinnedImage } from '../base/image-names/reference.ts';
import { toMs } from '../base/input/duration.ts';
import { checkedBy, duration, fields, flag, matching, text, word } from '../base/input/fields.ts';
import { secret } from './container-fields.ts';
import { container } from './container.ts';
import { containers } from './containers.ts';
import { endpoints } from './endpoints.ts';
import { parseListenAddress } from './ports.ts';
import { trustFields } from './trust-settings.ts';
import { vm } from './vm.ts';

const polling = fields({
  initial: duration('100ms', '1h').default('2s').describe('The first pause between checks while waiting.'),
  max: duration('100ms', '1h')
    .default('15s')
    .describe('The pause grows to this. Each is shortened by up to a third, at random.'),
}).refine(({ initial, max }) => !(toMs(initial) > toMs(max)), 'initial is longer than max. Raise max.');

const registry = fields({
  username: text.optional().describe('The user name.'),
  password: secret.optional().describe('The password or token, from Secret Manager.'),
  caFile: matching(/^\/[^\0\n]*$/, 'an absolute path')
    .optional()
    .describe('A PEM file of authorities to trust for it beside the public ones, in checks and in pulls.'),
})
  .refine(
    ({ username, password }) => (username === undefined) === (password === undefined),
    'set both username and password, or neither.',
  )
  .refine((given) => Object.keys(given).length > 0, 'set username and password, or caFile.');

const listenAddress = word(z.string().superRefine(checkedBy(parseListenAddress)));

export const configSchema = fields({
  image: word(z.string().superRefine(checkedBy(parseImage)))
    .optional()
    .describe(
      'The image to run, as `REPOSITORY@sha256:...`. A leading `https://` and a tag before the digest are accepted.',
    ),
  ...trustFields,
  keyMaxAge: duration('1s', '1d')
    .default('5m')
    .describe('No admission rests on keys or policies that were read longer ago than this.'),
  fallbackImage: word(z.string().superRefine(checkedBy(parsePinnedImage)))
    .optional()
    .describe('Runs, if it is admitted, while `image` is not admitted or not healthy and nothing else serves.'),
  container: container.prefault({}).describe('How the container is run.'),
  containers: containers
    .optional()
    .describe('More containers, by name: each an `image` and any setting of `container`. All are one release.'),
  registries: z
    .record(z.string().regex(/^[\w.-]+(?::\d+)?$/, 'expected a registry host, such as ghcr.io.'), registry)
    .default({})
    .describe('Logins and private certificate authorities of registries, by host.'),
  prefetch: flag.default(false).describe('Pulls the image while it waits for admission.'),
  polling: polling.prefault({}).describe('How often a waiting image is checked.'),
  rollout: word(z.enum(['replace', 'overlap']))
    .optional()
    .describe('With `overlap`, the old container serves until the new one is healthy. Without it, `replace`.'),
  rolloutWindow: duration('1s', '1h')
    .default('1m')
    .describe('How long a new release must stay up, and by when it must be healthy.'),
  revalidateEvery: duration('1s', '7d')
    .default('10m')
    .describe('How often the running image is checked again, less up to a third at random.'),
  onViolation: word(z.enum(['log', 'stop']))
    .default('log')
    .describe('What happens when the running image is denied.'),
  offlineGrace: duration('0s', '30d')
    .default('0s')
    .describe('For how long stored evidence may start the last image after a reboot in an outage.'),
  ssh: word(z.enum(['allow', 'block']))
    .default('allow')
    .describe('`block` closes port 22. It is the default on a sealed image.'),
  guard: flag.default(false).describe('Holds `docker run` by hand to the same policy.'),
  listen: listenAddress.optional().describe('`[ADDRESS:]PORT` on which to serve `/healthz`, `/readyz` and `/metrics`.'),
  auditLog: flag.default(false).describe('Writes admissions, denials, violations and break-glass to Cloud Logging.'),
  logFormat: word(z.enum(['text', 'json']))
    .default('text')
    .describe('Sentences with key=value details, or one JSON object a line.'),
  endpoints: endpoints.prefault({}).describe("Root URLs to use instead of Google's public ones."),
  vm: vm.optional().describe('What `init` has made for `create` to give a new VM. The agent ignores it.'),
});

export type Config = z.output<typeof configSchema>;

export function registrySettings({ registries }: Config, host: string): Config['registries'][string] {
  return (Object.hasOwn(registries, host) ? registries[host] : undefined) ?? {};
}
