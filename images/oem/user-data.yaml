#cloud-config
# On a sealed image, cloud-init applies this at every boot instead of the creator's user-data.

# The first thing that cloud-init runs. Even when empty, it replaces the kernel line's, which powers off.
bootcmd: []
runcmd:
  - [sh, /usr/share/oem/bootgate/start.sh]
