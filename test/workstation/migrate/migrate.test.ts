import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { migrate as migrateInputs } from '../../../agent/workstation/migrate/migrate.ts';
import { tempFile } from '../../support/fixtures.ts';

async function migrate(content) {
  const { settings, differences } = await migrateInputs([tempFile('old.yaml', content)], { environment: {} });
  return { image: settings.image, ...settings.container, notes: differences.join('\n') };
}
const declare = (container = {}) => ({ spec: { containers: [{ image: 'gcr.io/p/web:1', ...container }] } });
const ANCHORS = 'a: &a {args: [a], tty: on, securityContext: {privileged: yes}}\nb: &b {<<: *a, args: [b], stdin: y}\n';
const withKeys = (keys) => `${ANCHORS}spec:\n  containers:\n  - {image: web, ${keys}}\n`;

describe('merge keys and repeated keys', () => {
  it.each([
    ['<<: *a', { args: ['a'], tty: true }],
    ['<<: *b', { args: ['b'], tty: true, stdin: true }],
    ['<<: [*a, *b]', { args: ['a'], stdin: true }],
    ['<<: {args: [010]}', { args: ['010'] }],
    ['<<: *a, args: [own]', { args: ['own'], notes: expect.not.stringContaining('line 5') }],
    ['<<: *a, securityContext: {}', { privileged: true }],
    ['args: [own], <<: *a', { args: ['a'], notes: expect.stringContaining('line 5: "<<" comes after "args"') }],
    [
      'args: [x, y], args: [z]',
      { args: ['z'], notes: expect.stringContaining('line 5: "args" is set more than once') },
    ],
    ['env: [{name: A, value: 1, value: 2}]', { env: { A: '2' } }],
  ])('reads %s as konlet did', async (keys, expected) => expect(await migrate(withKeys(keys))).toMatchObject(expected));

  it('takes a quoted << for an ordinary key, and null for the empty value', async () => {
    expect(await migrate(withKeys('"<<": *a'))).not.toHaveProperty('args');
    expect(await migrate(withKeys('<<: *a, args: null'))).not.toHaveProperty('args');
  });

  it('reads a repeated key in JSON', async () => {
    const text = '{"spec": {"containers": [{"image": "old", "image": "new"}]}, "spec": {"restartPolicy": "Never"}}';
    expect(await migrate(text)).toMatchObject({ image: 'new', restart: 'never' });
  });

  it.each([
    [withKeys('<<: text'), '"<<" takes a map'],
    ['a: &a {b: *a, b: 1}\nspec: {<<: *a}', 'cannot be read'],
    ['spec:\n  containers: [{image: a}]\n  restartPolicy: Never\n  restartPolicy: Often', 'line 4'],
  ])('refuses %j', (text, words) => expect(migrate(text)).rejects.toThrow(words));
});

it.each([
  [[{ containerPort: 80 }, { containerPort: '80', hostPort: 0, name: 'web' }], ['80'], 'any others'],
  [[{ containerPort: 53, protocol: 'UDP' }, { hostPort: 53 }], ['53/udp', '53'], 'any others'],
  [[{ containerPort: 8080, hostPort: 80 }], ['8080'], 'ports[0] maps a host port'],
  [[443, '80:8080', '7000-7002/udp'], ['443', '8080', '7000-7002/udp'], 'ports[1] maps a host port'],
  [{ containerPort: 80 }, ['80'], 'any others'],
  [[{ containerPort: 9, protocol: 'SCTP' }, { containerPort: 70_000 }], undefined, 'ports[1] is left out'],
  [null, undefined, 'List them'],
])('turns the ports %j into %j', async (ports, expected, words) => {
  const result = await migrate(declare({ ports }));
  expect([result.ports, result.notes]).toEqual([expected, expect.stringContaining(words)]);
});

it('puts the image in place of its web page, and says so', async () => {
  const { image, notes } = await migrate(declare({ image: 'https://quay.io/repository/acme/web?tab=tags' }));
  expect([image, notes]).toEqual(['quay.io/acme/web', expect.stringContaining('The image is quay.io/acme/web.')]);
});

it('hints at a command line in one argument, and leaves it as it was', async () => {
  expect(await migrate(declare({ args: ['served -q'] }))).toMatchObject({
    args: ['served -q'],
    notes: expect.stringContaining('no shell splits it'),
  });
});

describe('what gcloud describes', () => {
  const declaration = { key: 'gce-container-declaration', value: withKeys('<<: *a') };
  const userData = { key: 'user-data', value: '#!/bin/sh\ndate\n' };
  const metadata = { fingerprint: 'x', items: [userData, declaration], kind: 'compute#metadata' };

  it.each([
    ['VM', { kind: 'compute#instance', metadata }],
    ['VM', [{ metadata }]],
    ['VM', metadata],
    ['VM', { metadata: { 'user-data': userData.value, [declaration.key]: declaration.value } }],
    ['template', { kind: 'compute#instanceTemplate', properties: { metadata } }],
  ])('is converted for a %s, in YAML and JSON', async (subject, described) => {
    for (const text of [stringify(described), JSON.stringify(described)]) {
      expect(await migrate(text)).toMatchObject({
        args: ['a'],
        notes: expect.stringContaining(`this ${subject} has user-data of its own`),
      });
    }
  });

  it.each([
    ['user-data', { metadata }],
    ['startup script', { metadata: { items: [declaration, { key: 'startup-script', value: 'date' }] } }],
    ['cloud-platform', { metadata, serviceAccounts: [{ scopes: ['https://www.googleapis.com/auth/logging.write'] }] }],
  ])('speaks of %s only where it applies', async (words, described) => {
    expect((await migrate(described)).notes).toContain(words);
    const serviceAccounts = [{ scopes: ['https://www.googleapis.com/auth/cloud-platform'] }];
    expect((await migrate({ metadata: { items: [declaration] }, serviceAccounts })).notes).not.toContain(words);
  });

  it.each([
    ['has no key gce-container-declaration', { metadata: { items: [userData] } }],
    [
      'several declarations',
      `${stringify({ metadata })}---\n${stringify({ items: [{ ...declaration, value: 'spec:' }] })}`,
    ],
    [/gce-container-declaration in .*old.yaml, line 5/, { items: [{ ...declaration, value: withKeys('tty: 3') }] }],
  ])('is refused with %s', (words, described) => expect(migrate(described)).rejects.toThrow(words));
});
