import { describe, expect, it } from 'vitest';
import { startGrafeas } from '../../sandbox/grafeas.ts';
import { IMAGE } from '../../support/index.ts';
import { needsOpa, NO_CRITICAL } from '../../support/opa.ts';
import { bench, closing, platform, PROJECTS, scanned } from './bench.ts';

const [EARLY, LATE] = ['2026-01-01T00:00:00Z', '2026-01-02T00:00:00Z'];

describe.each([
  ['a vulnerability check', { policy: platform(scanned()) }],
  ['Rego', { policy: NO_CRITICAL, scans: { projects: PROJECTS } }],
])('under %s, a start that has an end of its own', (kind, settings) => {
  it.for([
    ['counts no longer if the end is later', { createTime: EARLY }, 'admitted'],
    ['counts no longer if both have one time', { createTime: LATE }, 'admitted'],
    ['counts if it is the later one', { createTime: '2026-01-03T00:00:00Z' }, 'undecided'],
    ['counts if it was changed later', { createTime: EARLY, updateTime: '2026-01-03T00:00:00Z' }, 'undecided'],
    ['counts if it has no time', { createTime: undefined }, 'undecided'],
    ['counts while findings may still follow the end', { createTime: EARLY }, 'undecided', 'now'],
    ["counts if the end is another scanner's", { createTime: EARLY, noteName: 'projects/p/notes/other' }, 'undecided'],
  ] as const)('%s', async ([, start, verdict, endedAt = LATE], context) => {
    if (kind === 'Rego') needsOpa(context);
    const [{ gist }, server] = [await bench(), await closing(startGrafeas({}))];
    const add = (analysisStatus: string, more: object) => {
      const discovered = { discovered: { analysisStatus } };
      server.add({ noteName: `${PROJECTS[0]}/notes/harbor`, resource: { uri: IMAGE }, discovered });
      Object.assign(server.stored.at(-1), more);
    };
    add('SCANNING', start);
    add('FINISHED_SUCCESS', { createTime: endedAt === 'now' ? new Date().toISOString() : endedAt });
    expect(await gist({ ...settings, grafeas: { url: server.url } })).toMatch(
      verdict === 'admitted' ? /^admitted/ : 'undecided: scan-pending',
    );
  });
});

it("does not take the end of one project's scan for that of another's, under Rego", async (context) => {
  needsOpa(context);
  const [{ gist }, server] = [await bench(), await closing(startGrafeas({}))];
  const add = (project: string, analysisStatus: string, createTime: string) => {
    const discovered = { discovered: { analysisStatus } };
    server.add({ noteName: 'projects/rode/notes/harbor', resource: { uri: IMAGE }, discovered, createTime }, project);
  };
  const scans = { projects: ['projects/first-scanner', 'projects/second-scanner'] };
  const settings = { policy: NO_CRITICAL, scans, grafeas: { url: server.url } };
  add('first-scanner', 'SCANNING', EARLY);
  add('second-scanner', 'FINISHED_SUCCESS', LATE);
  expect(await gist(settings)).toBe('undecided: scan-pending');
  add('first-scanner', 'FINISHED_SUCCESS', LATE);
  expect(await gist(settings)).toBe('admitted: rego-passed');
});
