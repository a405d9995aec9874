# Left out when the sealed file allows SSH. bootcmd is the first thing that cloud-init runs.
bootcmd:
  - [sh, /usr/share/oem/bootgate/close-ssh.sh]
