/** Docker's two image stores. The second is the default from Docker 29, and COS may come to use either. */
export const IMAGE_STORES = {
  overlay2: { settings: { 'storage-driver': 'overlay2' }, folder: '/var/lib/docker' },
  containerd: { settings: { features: { 'containerd-snapshotter': true } }, folder: '/var/lib/containerd' },
};

export type ImageStore = keyof typeof IMAGE_STORES;
