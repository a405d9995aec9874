#cloud-config
# Made by `bootgate cloud-init`. Container-Optimized OS applies it again at every boot.
bootcmd: []
write_files: []
runcmd:
  - [systemctl, start, --no-block, bootgate-install.service]
  - [systemctl, daemon-reload]
