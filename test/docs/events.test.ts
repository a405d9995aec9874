import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { formatMetrics } from '../../agent/vm/daemon/metrics.ts';
import { isAudited } from '../../agent/vm/host/audit.ts';
import { serving } from '../vm/daemon/fixtures.ts';

const ROOT = join(import.meta.dirname, '../..');
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const found = (text, pattern) =>
  [...new Set([...text.matchAll(pattern)].map(([, name]) => name))].sort((a, b) => (a < b ? -1 : 1));

const page = read('docs/monitoring.md').replace(/ +/g, ' ');
const table = page.slice(page.indexOf('\n## Events'));
const documented = found(table, /^\| `([a-z-]+\.[a-z-]+)`/gm);
const source = globSync('agent/**/*.ts', { cwd: ROOT }).map(read).join('\n');

it('lists every event that the agent logs, and no other', () => {
  const logged = found(source, /(?:\bevent: |failureEvent\(\s*|\.logFailure\([^,]+,\s*)'([a-z-]+\.[a-z-]+)'/g);
  // A name may also be chosen from a table or by a condition. It then shares its first part with a known one.
  const areas = [...new Set([...logged, ...documented].map((event) => event.split('.')[0]))].join('|');
  const mentioned = found(source, new RegExp(`'((?:${areas})\\.(?!(?:json|yaml|sock)')[a-z-]+)'`, 'g'));
  expect(documented).toEqual(mentioned);
});

it('marks the events that are audited', () => {
  expect(found(table, /^\| `([^`]+)` \|[^|]+\| yes \|/gm)).toEqual(documented.filter(isAudited));
});

it('lists every metric and every state', () => {
  const metrics = formatMetrics({ status: serving(), decisions: {}, events: [], audit: { queued: 0, dropped: 0 } });
  expect(found(page, /^\| `((?:bootgate|process)_\w+)/gm)).toEqual(found(metrics, /^# TYPE (\w+)/gm));
  const [states] = /type GateState =[^;]+/.exec(source);
  expect(found(page, /^\| `([a-z-]+)` \|/gm)).toEqual(found(states, /'([a-z-]+)'/g));
});
