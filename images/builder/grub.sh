#!/bin/bash
# Edits the kernel lines of grub.cfg. Each function reads the file on standard input and prints the new one.

# The kernel drops whatever is beyond this, without a word.
readonly KERNEL_LINE_LIMIT=2047
readonly KERNEL_LINE='^([[:space:]]*linux(efi)?[[:space:]]+)([^[:space:]]+)(.*)$'
# In dm-mod.create a semicolon starts the next device, and a comma only more of the same. In dm= a comma does.
readonly OEM_IN_TABLE='(dm-mod\.create="|"dm-mod\.create=)[^"]*; *oemroot,[^,"]*,[^,"]*,ro, *0 [0-9]+ verity [^"]*"'
readonly OEM_IN_OLDER_TABLE=' dm="2 [^"]*, *oemroot none ro 1, *0 [0-9]+ verity[^"]*"'

fail() {
  echo "bootgate: $*" >&2
  exit 1
}

# add_arguments FILE: adds the file's arguments to each kernel line.
add_arguments() {
  local argument arguments='' line count=0
  while IFS= read -r argument || [[ -n $argument ]]; do
    case $argument in
      '' | '#'*) ;;
      *[!a-zA-Z0-9=._-]*) arguments+=" '$argument'" ;;
      *) arguments+=" $argument" ;;
    esac
  done <"$1"

  while IFS= read -r line || [[ -n $line ]]; do
    if [[ $line =~ $KERNEL_LINE ]]; then
      [[ $line != *bootgate.sealed* ]] || fail 'The base image is already baked. Start from a stock one.'
      # At the front, because sealing expects the dm-verity table at the end.
      line=${BASH_REMATCH[1]}${BASH_REMATCH[3]}$arguments${BASH_REMATCH[4]}
      count=$((count + 1))
    fi
    printf '%s\n' "$line"
  done
  ((count > 0)) || fail 'grub.cfg has no kernel line. Is the base image Container-Optimized OS?'
}

# Undoes what sealing breaks, and refuses lines that would not boot sealed.
repair_sealed_lines() {
  local line passed sealed=0
  while IFS= read -r line || [[ -n $line ]]; do
    if [[ $line =~ $KERNEL_LINE ]]; then
      # Sealing masks the partition's mount, but cloud-init needs it.
      line=${line// systemd.mask=usr-share-oem.mount/}
      # Some versions edit a dm-mod.create table as if it had the older dm= form.
      line=${line/dm-m2d.create=/dm-mod.create=}
      if [[ $line == *dm-mod.create=* && $line =~ ,\ *oemroot ]]; then line=${line/"${BASH_REMATCH[0]}"/;oemroot}; fi
      if [[ $line == *vroot* ]]; then
        [[ $line == *oemroot* ]] || fail 'The OEM partition is not under dm-verity: seal-oem must run first.'
        [[ $line =~ $OEM_IN_TABLE || $line =~ $OEM_IN_OLDER_TABLE ]] ||
          fail "The kernel would not read oemroot as a dm-verity device. Try another base image. The line is: $line"
        sealed=$((sealed + 1))
      fi
      [[ $line == *' bootgate.sealed '* ]] || fail 'A kernel line lacks the arguments that provision.sh adds.'
      # Counting GRUB's own quotes errs by a few characters, on the safe side.
      passed="BOOT_IMAGE=${line#*linux* }"
      ((${#passed} <= KERNEL_LINE_LIMIT)) ||
        fail "A kernel line has ${#passed} characters, and the limit is $KERNEL_LINE_LIMIT. Try another base image."
    fi
    printf '%s\n' "$line"
  done
  ((sealed > 0)) || fail 'No kernel line boots from dm-verity. Is the base image Container-Optimized OS?'
}

# edit_grub FUNCTION [ARGUMENT]...: passes the boot disk's grub.cfg through the function, and keeps it if that fails.
edit_grub() (
  disk=$(rootdev -s -d)
  # sda12, but nvme0n1p12.
  if [[ $disk == *[0-9] ]]; then disk+=p; fi
  efi=$(mktemp -d)
  mount "${disk}12" "$efi"
  trap 'umount "$efi" && rmdir "$efi"' EXIT

  file=$efi/efi/boot/grub.cfg
  edited=$("$@" <"$file") || exit 1
  printf '%s\n' "$edited" >"$file"
  cat "$file"
)
