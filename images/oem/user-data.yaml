#cloud-config
# On a sealed image, cloud-init applies this at every boot instead of the creator's user-data.
runcmd:
  - [sh, /usr/share/oem/bootgate/start.sh]
