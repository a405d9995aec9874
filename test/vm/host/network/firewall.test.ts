import { expect, test } from 'vitest';
import { Failure } from '../../../../agent/base/errors.ts';
import { container } from '../../../../agent/config/container.ts';
import { Firewall } from '../../../../agent/vm/host/network/firewall.ts';

const BLOCKING = { settings: container.parse({ blockMetadata: true }) };

/** `forward` is what iptables lists for FORWARD. The host tests use the real one. */
async function ipv4RulesAddedBeside(forward: string): Promise<string[]> {
  const added: string[] = [];
  const run = async (program, args) => {
    if (program === 'iptables' && args[3] === '-I') added.push(`${args[2]} ${args[4]}`);
    return { code: 0, stdout: args.slice(2).join(' ') === 'filter -S FORWARD' ? `-P FORWARD DROP\n${forward}\n` : '' };
  };
  await new Firewall(run).admit(BLOCKING);
  return added;
}

test.each([
  ['-A FORWARD -j DOCKER-USER\n-A FORWARD -j DOCKER-FORWARD', 'filter DOCKER-USER'],
  ['', 'mangle FORWARD'],
  ['-A FORWARD -j ACCEPT\n-A FORWARD -j DOCKER-USER', 'mangle FORWARD'],
  ['-A FORWARD -i eth1 -j DOCKER-USER', 'mangle FORWARD'],
])('beside the rules %j, blockMetadata goes into %s', async (forward, chain) => {
  expect(await ipv4RulesAddedBeside(forward)).toEqual([chain]);
});

test('where no rule can be added, blockMetadata fails with a remedy', async () => {
  const run = () => Promise.reject(new Failure('command-failed', '"iptables" is not installed.'));
  await expect(new Firewall(run).admit(BLOCKING)).rejects.toMatchObject({
    reason: 'command-failed',
    message: expect.stringMatching(/blockMetadata.*not installed/),
    remedy: expect.stringContaining('mangle'),
  });
});
