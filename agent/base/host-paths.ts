/** Where things live on the host. The units and their scripts name the same places. */
export const STATE_FOLDER = '/var/lib/bootgate';
export const RUN_FOLDER = '/run/bootgate';
/** In memory, for what holds secrets. It is apart from RUN_FOLDER, which people read and mount for its status. */
export const PRIVATE_FOLDER = '/run/bootgate-private';
export const MOUNT_FOLDER = '/mnt/disks/bootgate';
