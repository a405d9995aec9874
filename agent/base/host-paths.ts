/** Where things live on the host. The units and their scripts name the same places. */
export const STATE_FOLDER = '/var/lib/bootgate';
export const RUN_FOLDER = '/run/bootgate';
export const MOUNT_FOLDER = '/mnt/disks/bootgate';
export const WORKLOAD_UNIT = 'bootgate-workload.service';
