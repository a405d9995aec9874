// What a release has offered stays. The lists were read from commit ecb16b8, and are never edited.
import { expect, it } from 'vitest';
import * as reasons from '../../agent/base/reasons.ts';
import { EXIT } from '../../agent/cli/output/exit.ts';
import { formatMetrics } from '../../agent/vm/daemon/metrics.ts';
import { serving } from '../vm/daemon/fixtures.ts';
import released from './ecb16b8/interface.json' with { type: 'json' };
import { flags, literals, metricsIn, settings } from './interface.ts';

function expectKept(names: string[], today: Iterable<string>) {
  expect(names.length).toBeGreaterThan(0);
  expect([...new Set(names).difference(new Set(today))]).toEqual([]);
}

it('keeps every command and flag, with its default and choices', async () => expectKept(released.flags, await flags()));

it('keeps every setting, with its default and choices', () => expectKept(released.settings, settings()));

it('keeps every reason code', () => expectKept(released.reasons, Object.values(reasons).flat()));

it.each(['events', 'states', 'metadataKeys', 'guardReasons'])('keeps all %s', (kind) =>
  expectKept(released[kind], literals()),
);

it('keeps every metric, with its labels', () => {
  const counts = { decisions: { admitted: 1 }, events: [['agent.started', 1]], audit: { queued: 0, dropped: 0 } };
  expectKept(released.metrics, metricsIn(formatMetrics({ status: serving(), ...counts })));
});

it('keeps the exit codes', () => expect(EXIT).toMatchObject(released.exitCodes));
