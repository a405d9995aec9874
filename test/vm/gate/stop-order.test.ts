import { expect, it } from 'vitest';
import { stopOrderSchema } from '../../../agent/vm/gate/stop-order.ts';
import { IMAGE } from '../../support/index.ts';

it('an upgrade keeps a stop that an agent for one container still owed', () => {
  const order = { version: 1, containerId: 'c'.repeat(64), trust: 'f'.repeat(64) };
  expect(stopOrderSchema.parse({ ...order, image: IMAGE })).toEqual({ ...order, details: [{ image: IMAGE }] });
});
