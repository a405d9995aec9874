import { expect, test } from 'vitest';
import { Recent } from '../../../agent/clients/registry/recent.ts';

test('what was used longest ago makes room', () => {
  const recent = new Recent(10);
  for (const key of ['a', 'a', 'b']) recent.set(key, key, 4);
  recent.get('a');
  recent.set('c', 'c', 4);
  expect(['a', 'b', 'c'].map((key) => recent.get(key))).toEqual(['a', undefined, 'c']);
  recent.set('huge', 'huge', 11);
  expect(recent.get('huge')).toBeUndefined();
});
