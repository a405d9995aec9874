import { expect, it } from 'vitest';
import { HOST } from '../../../../agent/base/limits.ts';
import { candidatePrefixes, freeAddress } from '../../../../agent/vm/host/network/private-network.ts';

const pool = (Base: string, Size: number) => ({ Base, Size });

it.each([
  ['the start of each range of a pool', [pool('172.18.0.0/15', 16)], [], ['172.18.0', '172.19.0']],
  [
    'the pools in their order',
    [pool('192.168.4.0/24', 24), pool('10.1.0.0/23', 24)],
    [],
    ['192.168.4', '10.1.0', '10.1.1'],
  ],
  ['whole /24s of a pool with smaller ranges', [pool('10.1.0.0/23', 28)], [], ['10.1.0', '10.1.1']],
  ['nothing of a pool that is too small', [pool('10.1.0.0/25', 28)], [], []],
  ['nothing of an IPv6 pool', [pool('fd00::/48', 64), pool('10.1.0.0/24', 24)], [], ['10.1.0']],
  ['none that a network of the host covers', [pool('172.18.0.0/15', 16)], ['172.18.9.1/16'], ['172.19.0']],
  ["none that holds the VM's own address", [pool('10.128.0.0/23', 24)], ['10.128.0.7/32'], ['10.128.1']],
])('the private network may take %s', (_what, pools, inUse, prefixes) => {
  expect(candidatePrefixes(pools, inUse)).toEqual(prefixes);
});

it('only so many ranges are tried', () => {
  expect(candidatePrefixes([pool('10.0.0.0/8', 24), pool('172.16.0.0/12', 24)], [])).toHaveLength(HOST.networkTries);
});

it("a large pool whose start is the host's own network still has ranges", () => {
  expect(candidatePrefixes([pool('10.0.0.0/8', 24)], ['10.0.0.5/16']).slice(0, 2)).toEqual(['10.1.0', '10.1.1']);
});

it("a container gets the first free address between the gateway and Docker's half", () => {
  const subnet = { range: '172.18.0.0/24', bridge: 'br-0' };
  const upTo = (last: number) => Array.from({ length: last - 1 }, (_unused, index) => `172.18.0.${index + 2}`);
  expect(freeAddress(subnet, [undefined, '172.18.0.3'])).toBe('172.18.0.2');
  expect(freeAddress(subnet, upTo(126))).toBe('172.18.0.127');
  expect(() => freeAddress(subnet, upTo(127))).toThrow('full');
});
