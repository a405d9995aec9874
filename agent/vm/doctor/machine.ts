/** Docker and the daemon. */
import type { DockerClient } from '../host/docker.ts';
import type { StatusFile } from '../host/status-file.ts';
import { attempt, toFault, type Finding } from './finding.ts';

export async function checkDocker(client: DockerClient): Promise<Finding> {
  const finding = await attempt('docker', async () => {
    const { Version } = await client.call('tell its version', (docker) => docker.version());
    return `Docker ${Version} answers.`;
  });
  return finding.message.includes('EACCES') ? { ...finding, remedy: 'Run this as root.' } : finding;
}

export function checkDaemon(file: StatusFile): Finding {
  const name = 'daemon';
  try {
    const status = file.read();
    if (status.daemon !== 'running') {
      const remedy = 'See: journalctl -u bootgate-install -u bootgate';
      // Before bootgate is installed, this is no surprise.
      return { name, result: status.daemon === 'dead' ? 'fault' : 'warning', message: 'It is not running.', remedy };
    }
    const { state, summary } = status;
    if (state === 'running' || state === 'finished') return { name, result: 'ok', message: summary };
    return {
      name,
      result: state === 'blocked' ? 'fault' : 'warning',
      message: summary,
      remedy: 'See: bootgate status',
    };
  } catch (error) {
    return toFault(name, error);
  }
}
