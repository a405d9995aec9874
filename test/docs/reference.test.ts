import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import * as z from 'zod';
import { expect, it } from 'vitest';
import * as reasons from '../../agent/base/reasons.ts';
import { configSchema } from '../../agent/config/schema.ts';
import { toJsonSchema } from '../../scripts/reference/json-schema.ts';
import { referencePages } from '../../scripts/reference/pages.ts';
import { toTables } from '../../scripts/reference/tables.ts';

const page = (name: string) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');

it('has a current configuration reference and JSON Schema (npm run reference)', async () => {
  for (const [path, text] of await referencePages()) expect(readFileSync(path, 'utf8')).toBe(text);
});

it('describes every setting', () => {
  expect(toTables(toJsonSchema()).match(/^.*\|\s+\|$/gm)).toBeNull();
});

it('has a JSON Schema that agrees with the agent', () => {
  const published = z.fromJSONSchema(JSON.parse(page('bootgate.schema.json')));
  const example = parse(/```yaml\n(.*?)```/s.exec(page('configuration.md'))![1]!);
  const loose = { container: { ports: [8080], env: { DEBUG: true }, user: 2000, memory: '2G' } };
  for (const [config, isValid] of [
    [example, true],
    [loose, true],
    [{ imgae: '' }, false],
    [{ ssh: 'deny' }, false],
  ]) {
    expect([published.safeParse(config).success, configSchema.safeParse(config).success]).toEqual([isValid, isValid]);
  }
});

it('has one troubleshooting entry for each reason code', () => {
  const entries = [...page('troubleshooting.md').matchAll(/^\| `([a-z-]+)` /gm)].map(([, code]) => code);
  expect(entries.sort()).toEqual(Object.values(reasons).flat().sort());
});
