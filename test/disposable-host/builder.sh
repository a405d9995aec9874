#!/bin/sh
# Usage: builder.sh FOLDER SCRIPT, in a mount namespace of its own, where its mounts end with it.
# Stands in for cos-customizer's builder VM and runs a shell script in the build context, FOLDER/context.
# Partitions 8 (OEM) and 12 (EFI) of its boot disk are the files FOLDER/nvme0n1p8 and FOLDER/nvme0n1p12.
set -eu
folder=$1
cd "$folder"

mkdir -p scratch
mount -t tmpfs tmpfs scratch
mkdir -p scratch/bin scratch/share/oem
mount -t overlay overlay -o "lowerdir=$folder/scratch/share:/usr/share" /usr/share
# Mounted writable first, or the loop device itself would be read-only.
mount -o noexec nvme0n1p8 /usr/share/oem
mount -o remount,ro /usr/share/oem

printf '#!/bin/sh\necho "%s/nvme0n1"\n' "$folder" >scratch/bin/rootdev
chmod +x scratch/bin/rootdev

cd context
PATH=$folder/scratch/bin:$PATH exec sh -ec "$2"
