#cloud-config
# Made by `bootgate cloud-init`. Container-Optimized OS applies it again at every boot.
bootcmd: []
write_files: []
runcmd:
  - [systemctl, daemon-reload]
  - [systemctl, start, --no-block, bootgate-install.service]
