import * as z from 'zod';
import { fields, matching, word } from '../base/input/fields.ts';

function isRoot(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, username, password, search, hash } = new URL(text);
  return ['http:', 'https:'].includes(protocol) && username + password + search + hash === '';
}

const file = matching(/^\/[^\0\n]*$/, 'an absolute path');

export const grafeas = fields({
  url: word(z.string().refine(isRoot, 'expected a root URL such as https://HOST:8080.')).describe(
    'Its root URL. It never gets the Google token.',
  ),
  caFile: file.optional().describe("A PEM file of the authorities to trust for it, instead of the system's."),
  certFile: file.optional().describe('A PEM file with the client certificate, for mutual TLS.'),
  keyFile: file.optional().describe("A PEM file with that certificate's private key."),
})
  .refine(({ certFile, keyFile }) => !certFile === !keyFile, 'set both certFile and keyFile, or neither.')
  .refine(
    ({ url, caFile, certFile }) => /^https:/i.test(url) || (!caFile && !certFile),
    'certificates need an https:// url.',
  );
