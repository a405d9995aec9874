/** The connections that a container still has on its ports. */
import { readFile } from 'node:fs/promises';
import { parsePort } from '../../../config/ports.ts';

/** ESTABLISHED, SYN_RECV and CLOSE_WAIT: those on which an answer may still be owed. */
const OPEN_STATES = ['01', '03', '08'];

/** `pid` is any process of the container. One that has ended has none. */
export async function hasConnections(pid: number, ports: readonly string[]): Promise<boolean> {
  const mappings = ports.map(parsePort);
  const tables = await Promise.all(
    ['tcp', 'tcp6'].map((name) => readFile(`/proc/${pid}/net/${name}`, 'utf8').catch(() => '')),
  );
  return tables
    .flatMap((table) => table.split('\n'))
    .some((line) => {
      const [, local = '', , state = ''] = line.trim().split(/\s+/);
      const port = Number.parseInt(local.split(':')[1] ?? '', 16);
      return (
        OPEN_STATES.includes(state) &&
        mappings.some(({ containerPort, count }) => port >= containerPort && port < containerPort + count)
      );
    });
}
