/** From Docker 28 a mount can bring a second image into a container, and `--volumes-from` passes such a mount on. */
import { quote } from '../../../base/text.ts';
import { fieldsOf } from './body.ts';
import { GuardRefusal } from './refusal.ts';

const WITHOUT_IMAGE: readonly unknown[] = ['bind', 'volume', 'tmpfs'];

/** A request names the image in `source`. A container's mount points have a path there, and the image in `name`. */
export function mountedImages(mounts: unknown, field: 'source' | 'name'): unknown[] {
  return listOf(mounts).flatMap((mount) => {
    const fields = fieldsOf(mount);
    const type = fields.get('type')?.value;
    if (type === 'image') return [fields.get(field)?.value];
    if (WITHOUT_IMAGE.includes(type)) return [];
    throw new GuardRefusal(
      'guard-route',
      `The guard cannot tell what a mount of type ${quote(typeof type === 'string' ? type : '')} brings in. ` +
        'Use bind, volume, tmpfs or image.',
    );
  });
}

/** The containers in `VolumesFrom`, whose entries are NAME or NAME:MODE. */
export function volumeSources(volumesFrom: unknown): string[] {
  return listOf(volumesFrom).map((entry) => {
    if (typeof entry !== 'string') throw new GuardRefusal('guard-unreadable', 'VolumesFrom must list names.');
    return entry.split(':')[0] ?? '';
  });
}

function listOf(value: unknown): unknown[] {
  if (value === undefined || value === null) return [];
  if (!Array.isArray(value)) throw new GuardRefusal('guard-unreadable', 'Mounts and VolumesFrom must be lists.');
  return value;
}
