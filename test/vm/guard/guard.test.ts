import { describe, expect, it } from 'vitest';
import { Failure, InvalidInput } from '../../../agent/base/errors.ts';
import { request, rig, SIGNED, UNSIGNED, WORKLOAD } from './rig.ts';

const CREATE = 'POST /v1.47/containers/create?name=x';
const pull = (image: string) => `POST /images/create?fromImage=${image.replace('@', '&tag=')}`;
const failing = (error: Error) => () => Promise.reject(error);
const outage = failing(new Failure('unavailable', 'The API is down.'));

describe('routes', () => {
  it.each([
    'HEAD /_ping',
    'GET /v1.41/containers/json?all=1',
    'GET /containers/bad/logs',
    'POST /v1.12/containers/bad/stop?t=1',
    'POST /containers/bad/kill',
    'POST /containers/bad/wait',
    'POST /containers/bad/attach?stream=1',
    'POST /images/prune',
    'POST /networks/create',
    'DELETE /containers/bad?force=1',
    `DELETE /images/${UNSIGNED}`,
  ])('%s needs no look-up', async (line) => {
    expect(await rig({ decide: outage, inspect: outage }).ask(line)).toBe('allowed');
  });

  it.each([
    'build',
    'session',
    'grpc',
    'commit?container=good',
    'images/load',
    'images/a/b/tag?repo=c',
    'containers/good/exec',
    `containers/${WORKLOAD}/exec`,
    'exec/1/start',
    'containers/good/checkpoints',
    'plugins/pull',
    'plugins/create',
    'plugins/p/enable',
    'plugins/p/upgrade',
    'plugins/p/set',
    'swarm/init',
    'swarm/join',
    'services/create',
    'services/s/update',
    'something/new',
    'images/create?fromSrc=-',
    `images/create?fromImage=${SIGNED}&fromSrc=-`,
    'images/create?fromImage=',
    'containers/good/start?checkpoint=c',
    'containers/good/exec?/stop',
    'containers/good/stop/exec',

    'v1.41/v1.41/containers/good/stop',
    '/containers/good/stop',
    'containers/good/stop%0a',
    'containers/%2563reate',
  ])('POST /%s is refused', async (path) => {
    expect(await rig().ask(`POST /${path}`)).toMatch(/\(guard-route\)$/);
  });

  it.each(['PUT /containers/good/archive?path=/', 'PRI *', 'POST http://docker/containers/create'])(
    '%s is refused',
    async (line) => expect(await rig().ask(line, { Image: SIGNED })).toMatch(/\(guard-route\)$/),
  );

  it.each(['/containers/create', '/v1.41.0./containers/create', '/%761.41/containers%2f%63reate?a=?'])(
    '%s is a create',
    async (uri) => {
      expect(await rig().ask(`POST ${uri}`, { Image: SIGNED })).toBe('allowed');
      expect(await rig().ask(`POST ${uri}`, { Image: UNSIGNED })).toMatch(/\(guard-denied\)$/);
    },
  );

  it.each([
    'POST /containers/%zz/stop',
    `POST /v1.23/containers/${WORKLOAD}/start`,
    'POST /v1.023/containers/good/start',
    'POST /v1/containers/good/start',
    `${pull(SIGNED)}&tag=latest`,
    `${pull(SIGNED)}&a=b;fromSrc=-`,
  ])('%s cannot be evaluated', async (line) => {
    expect(await rig().ask(line)).toMatch(/\(guard-unreadable\)$/);
  });
});

describe('a create', () => {
  it('is refused with the failing check and its remedy, and logged without the query', async () => {
    const { ask, events } = rig();
    const message = `${UNSIGNED} is denied. qa (no-attestation): Not signed. Sign it.`;
    expect(await ask(CREATE, { Image: UNSIGNED })).toBe(`${message} (guard-denied)`);
    const details = { reason: 'guard-denied', request: 'POST /v1.47/containers/create' };
    expect(events).toEqual([{ event: 'guard.refused', level: 'warn', message, details }]);
  });

  it.each([
    'web',
    'ghcr.io/acme/web:v1',
    'a'.repeat(64),
    `sha256:${'a'.repeat(64)}`,
    `https://${SIGNED}`,
    ` ${SIGNED}`,
  ])('of %s is not pinned', async (Image) => expect(await rig().ask(CREATE, { Image })).toMatch(/\(guard-unpinned\)$/));

  it.each([
    ['', 'no body'],
    ['[]', 'not one JSON object'],
    [`{"Image":"${UNSIGNED}"}{"Image":"${SIGNED}"}`, 'not one JSON object'],
    ['{"Image":null}', 'names no image'],
    [`{"Image":"${SIGNED}","iMAGE":"x"}`, 'more than once'],
    [`{"Image":"x","Im\\u0061ge" :"${SIGNED}"}`, 'more than once'],
    [`{"Image":"${SIGNED}","HostConfig":{"RestartPolicy":{"Name":"always"}},"HostConfig":{}}`, 'more than once'],
    [`{"Image":"${SIGNED}","HostConfig":{"RestartPolicy":{"Name":"always","Name":null}}}`, 'more than once'],
    [`{"Image":"${SIGNED}","Ho\u017ftConfig":{}}`, 'not ASCII'],
  ])('with the body %s cannot be evaluated', async (body, why) => {
    expect(await rig().ask(CREATE, body)).toMatch(new RegExp(`${why}.*\\(guard-unreadable\\)$`));
  });

  it('may hold text that only looks like a repeated field', async () => {
    const body = { Cmd: ['"Image": {', '\\'], Labels: { Image: '}', image: 'Image', é: '' }, image: SIGNED };
    expect(await rig().ask(CREATE, body)).toBe('allowed');
  });

  it.each([
    { HostConfig: { RestartPolicy: { Name: 'always' } } },
    { hostconfig: { restartPOLICY: { name: 'on-failure' } } },
    { RestartPolicy: { Name: 'unless-stopped' } },
  ])('with %j could be revived unchecked', async (fields) => {
    expect(await rig().ask(CREATE, { Image: SIGNED, ...fields })).toMatch(/\(guard-restart-policy\)$/);
  });

  it.each([
    [new Failure('unavailable', 'The API is down.'), 'The API is down.'],
    [new InvalidInput('Unknown key.\n'), 'The configuration is invalid. Unknown key.\\u000a'],
    [new TypeError('oops'), 'Unexpected error: oops'],
  ])('is refused when deciding throws %s', async (error, message) => {
    expect(await rig({ decide: failing(error) }).ask(CREATE, { Image: SIGNED })).toBe(`${message} (guard-undecided)`);
  });

  it("logs the policy's notices", async () => {
    const notice = { event: 'policy.break-glass', level: 'error', message: 'Glass.' } as const;
    const { ask, events } = rig({ decide: async () => ({ verdict: 'admitted', checks: [], notices: [notice] }) });
    await ask(CREATE, { Image: UNSIGNED });
    expect(events.map(({ event }) => event)).toEqual(['policy.break-glass', 'guard.admitted']);
  });
});

it.each(['start', 'restart', 'unpause', 'rename'])("%s is decided on the container's image", async (verb) => {
  const ask = (name: string) => rig().ask(`POST /v1.24/containers/${name}/${verb}`);
  expect(await ask('good')).toBe('allowed');
  expect(await ask('bad')).toMatch(/\(guard-denied\)$/);
  expect(await ask('tagged')).toMatch(/\(guard-unpinned\)$/);
  expect(await ask('reviving')).toMatch(/\(guard-restart-policy\)$/);
  expect(await ask('absent')).toContain('No such container');
});

it('an update may change limits, but not add a restart policy', async () => {
  const update = (body) => rig().ask('POST /containers/good/update', body);
  expect(await update({ Memory: 1, RestartPolicy: { Name: '' } })).toBe('allowed');
  expect(await update({ restartpolicy: { Name: 'always' } })).toMatch(/\(guard-restart-policy\)$/);
  expect(await update('')).toMatch(/\(guard-unreadable\)$/);
});

it('a pull needs an admitted digest, and no body that is hidden', async () => {
  const { ask, guard } = rig();
  expect(await ask(pull(SIGNED))).toBe('allowed');
  expect(await ask(`POST /images/create?fromImage=${encodeURIComponent(SIGNED)}`, { any: 'json' })).toBe('allowed');
  expect(await ask(pull(UNSIGNED))).toMatch(/\(guard-denied\)$/);
  expect(await ask('POST /images/create?fromImage=web&tag=v1')).toMatch(/\(guard-unpinned\)$/);
  expect(await ask(`POST /images/create?fromImage=${SIGNED}&tag=v1`)).toMatch(/\(guard-unpinned\)$/);
  expect(await ask(pull(SIGNED), '', '20')).toMatch(/\(guard-unreadable\)$/);
  expect((await guard.authorize({ ...request(pull(SIGNED)), contentLength: undefined })).isAllowed).toBe(false);
});

it('a container of the release that still waits may be renamed, but its start by hand is decided', async () => {
  const { ask } = rig({ own: { isAdmitted: () => false, isOfRelease: (id) => id === WORKLOAD } });
  expect(await ask(`POST /containers/${WORKLOAD}/rename?name=bootgate-workload`)).toBe('allowed');
  expect(await ask('POST /containers/bootgate-workload/start')).toMatch(/\(guard-denied\)$/);
});

it("in an outage the agent's own work goes on, and nothing else", async () => {
  const body = JSON.stringify({ Image: UNSIGNED });
  const own = {
    isAdmitted: (id) => id === WORKLOAD,
    isOfRelease: (id) => id === WORKLOAD,
    isCreating: (bytes) => bytes.toString() === body,
    isPulling: (name) => name === UNSIGNED,
  };
  const { ask } = rig({ own, decide: outage });
  expect(await ask(CREATE, body)).toBe('allowed');
  expect(await ask(pull(UNSIGNED))).toBe('allowed');
  expect(await ask(`POST /containers/${WORKLOAD}/rename?name=bootgate-workload`)).toBe('allowed');
  expect(await ask('POST /containers/bootgate-workload/restart')).toBe('allowed');
  for (const refused of [ask(CREATE, `${body} `), ask(pull(SIGNED)), ask('POST /containers/good/start')])
    expect(await refused).toMatch(/\(guard-undecided\)$/);
});
