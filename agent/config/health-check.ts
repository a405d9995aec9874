/** How a container is asked whether it is well. */
import type * as z from 'zod';
import { duration, fields, flag, matching } from '../base/input/fields.ts';
import { exactlyOneOf, portNumber, words } from './container-fields.ts';

export const healthCheck = fields({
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
  command: words
    .refine(
      ([program = '']) => !/^(?:CMD|CMD-SHELL|NONE|)$|\s/.test(program),
      'start with the program alone, as in ["pg_isready", "-q"]. For a command line, write ["sh", "-c", "..."].',
    )
    .optional()
    .describe('Healthy when this program, run in the container without a shell, exits with 0.'),
  image: flag
    .refine((value) => value, 'this can only be true.')
    .optional()
    .describe("Healthy when the image's own HEALTHCHECK says so."),
  interval: duration('1s', '1h')
    .optional()
    .describe("The pause between checks. Without it: 1 s on trial and then 5 s; 5 s for `command`; the image's own."),
  timeout: duration('100ms', '5m')
    .optional()
    .describe("How long one check may take. Without it: 2 s; 30 s for `command`; the image's own."),
  startPeriod: duration('1s', '1h')
    .optional()
    .describe('For this long after each start, failed checks do not count, until one has passed.'),
  restartAfter: duration('1s', '1d')
    .optional()
    .describe('Restarts a container that has passed its trial and then stays unhealthy for this long.'),
}).refine(...exactlyOneOf('http', 'tcp', 'command', 'image'));

export type HealthCheck = z.output<typeof healthCheck>;
