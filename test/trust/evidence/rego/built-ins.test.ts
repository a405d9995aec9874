/** Each built-in that bootgate supplies must give what opa itself gives. */
import { expect, it } from 'vitest';
import { compile } from '../../../../agent/config/rego/compile.ts';
import { runRego } from '../../../../agent/trust/evidence/rego/run.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { needsOpa } from '../../../support/opa.ts';
import { run } from '../../../support/run.ts';

const NOON = 1_709_208_000_000_000_000;
const calls = (name: string, ...all: unknown[][]) =>
  all.map((args) => `${name}(${args.map((each) => JSON.stringify(each)).join(', ')})`);
const each = (name: string, ...values: unknown[]) => calls(name, ...values.map((value) => [value]));

const CALLS = [
  ...calls(
    'sprintf',
    ['%v %s %q %d%%', ['a', 'é', 'c"', 4]],
    ['%v|%s|%v|%v', [{ b: [1, 'x'], a: null }, ['a'], true, 1.5]],
    ['%.2f %5d|%-5s|%03d %x %x', [9.876, 42, 'a', 7, 255, 'hi']],
    ['%d %s %v', ['a', 1]],
    ['%[2]v %[1]v', ['a', 'b']],
  ),
  ...calls(
    'regex.split',
    ['[:@]', 'a:b@c'],
    [',', ',a,,b,'],
    ['', 'abc'],
    ['x*', 'axxb'],
    [',', ''],
    ['(,)', 'a,b'],
    ['(', 'a'],
  ),
  ...calls('regex.replace', ['a:1@b', '(\\w):(?P<n>\\d)', '${n}-$1$$$9'], ['abc', 'x*', '-'], ['abc', 'z', '-']),
  ...calls('regex.find_n', ['\\d+', '1 22 333', 2], ['\\d+', '1 22 333', -1], ['z', 'a', -1]),
  ...calls('strings.any_prefix_match', ['abc', ['x', 'ab']], [['abc'], 'b']),
  ...calls('strings.any_suffix_match', ['abc', ['x', 'bc']], [['abc'], 'b']),
  ...calls('strings.count', ['aaa', 'aa'], ['ab', '']),
  ...each('semver.is_valid', '1.2.3', 'x1.2.3', '1.2', '1.0.0-rc.1+b', 1),
  ...calls(
    'semver.compare',
    ['1.10.0', '1.9.0'],
    ['1.0.0-rc.1', '1.0.0'],
    ['1.0.0', '1.0.0-rc.1'],
    ['1.0.0-a', '1.0.0-a.1'],
    ['1.0.0-2', '1.0.0-a'],
    ['1.0.0+a', '1.0.0+b'],
    ['latest', '1.0.0'],
  ),
  ...each('units.parse', '500m', '2', '1.5M', '1Gi', '1k', '1x', ''),
  ...each('units.parse_bytes', '512Mi', '1GB', '1.5kib', '10', '1m', '1 GB'),
  ...each(
    'time.parse_rfc3339_ns',
    '2024-02-29T12:00:00Z',
    '2024-02-29T12:00:00.5+01:00',
    '2023-02-29T00:00:00Z',
    '2024-02-29',
    '9999-01-01T00:00:00Z',
  ),
  ...each('time.parse_duration_ns', '1h30m', '-1.5s', '0', '720h', '5', 'h'),
  ...calls('time.add_date', [NOON, 1, 0, 0], [NOON, 0, -1, -30]),
  ...['date', 'clock', 'weekday'].flatMap((name) => each(`time.${name}`, NOON, [NOON, 'Pacific/Auckland'])),
  ...['crypto.md5', 'crypto.sha1', 'crypto.sha256', 'hex.encode', 'trace'].flatMap((name) => each(name, 'é')),
  ...each('yaml.unmarshal', 'a: [1, b]'),
];

it('agrees with opa eval, also on which calls are undefined', async (context) => {
  needsOpa(context);
  const fields = CALLS.map((call) => `${JSON.stringify(call)}: [result | result := ${call}]`);
  const source = `package a\npass := {\n${fields.join(',\n')}\n}\n`;
  const { stdout } = await run(['opa', 'eval', '--format=raw', '--data', tempFile('a.rego', source), 'data.a.pass']);
  const { values } = await runRego(await compile(source, 'fast'), {}, new Date(), new AbortController().signal);
  expect(Object.keys(JSON.parse(stdout))).toHaveLength(CALLS.length);
  expect(values.pass).toEqual(JSON.parse(stdout));
});
