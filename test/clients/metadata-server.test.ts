import { spawnSync } from 'node:child_process';
import { it, type TestContext } from 'vitest';
import { skipLoudly } from '../support/fixtures.ts';
import { run } from '../support/run.ts';

const [IPV4, IPV6] = ['169.254.169.254', 'fd20:ce::254'];
const CLIENT = new URL('../../agent/clients/metadata-server.ts', import.meta.url).href;
const UNSHARE = [['--net'], ['--net', '--map-root-user']].find(
  (flags) => spawnSync('unshare', [...flags, 'ip', 'link', 'set', 'lo', 'up']).status === 0,
);

/** Each server answers with its address. After the first read, the one that answered goes away. */
const READ_TWICE = `
  import { once } from 'node:events';
  import { createServer } from 'node:http';
  const { readValue } = await import(process.argv[1]);
  const servers = new Map();
  for (const address of process.argv.slice(2)) {
    servers.set(address, createServer((_request, response) => response.end(address)).listen(80, address).unref());
    await once(servers.get(address), 'listening');
  }
  const read = () => readValue('instance/id').catch((error) => error.reason);
  const first = await read();
  servers.get(first)?.close().closeAllConnections();
  console.log(first, await read());
`;

/** The real addresses exist only inside a network namespace that has nothing but loopback. */
async function readWith(context: TestContext, addresses: readonly string[], host = ''): Promise<string> {
  if (!UNSHARE) skipLoudly(context, 'It needs unshare, ip, and root or user namespaces.');
  const setUp = ['ip link set lo up', ...addresses.map((address) => `ip address add ${address} dev lo`), 'exec "$@"'];
  const { stdout, stderr } = await run(
    [process.execPath, '--input-type=module', '-e', READ_TWICE, CLIENT, ...addresses],
    {
      launcher: ['unshare', ...UNSHARE, 'sh', '-ec', setUp.join('\n'), 'sh'],
      env: { GCE_METADATA_HOST: host },
    },
  );
  return (stdout || stderr).trim();
}

it.for([
  [[IPV6], '', `${IPV6} metadata-unavailable`],
  [[IPV4, IPV6], '', `${IPV4} metadata-unavailable`],
  [[IPV6], '127.0.0.1:1', 'metadata-unavailable metadata-unavailable'],
] as const)(
  'with servers at %j and GCE_METADATA_HOST %j, two reads give %s',
  async ([addresses, host, expected], context) => {
    context.expect(await readWith(context, addresses, host)).toBe(expected);
  },
);
