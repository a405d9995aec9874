import { hostname } from 'node:os';
import { Failure } from '../../base/errors.ts';
import { hasMetadataServer, readValue } from '../metadata-server.ts';
import type { LogSource } from './logging.ts';

/** Under which project and resource this machine's audit records are filed. */
export async function findLogSource(signal?: AbortSignal): Promise<LogSource> {
  if (hasMetadataServer()) {
    const project = await readValue('project/project-id', signal);
    const id = await readValue('instance/id', signal);
    const zone = (await readValue('instance/zone', signal)).replace(/^.*\//, '');
    return { project, resource: { type: 'gce_instance', labels: { project_id: project, instance_id: id, zone } } };
  }
  const project = process.env['GOOGLE_CLOUD_PROJECT'];
  if (!project) {
    throw new Failure('no-credentials', 'This is not a Compute Engine VM, so audit records have no project to go to.', {
      remedy: 'Set GOOGLE_CLOUD_PROJECT.',
    });
  }
  const labels = { project_id: project, location: 'global', namespace: 'bootgate', node_id: hostname() };
  return { project, resource: { type: 'generic_node', labels } };
}
