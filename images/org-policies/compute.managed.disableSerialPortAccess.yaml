# The interactive serial console could reach the boot loader, and so the kernel line.
name: PARENT/policies/compute.managed.disableSerialPortAccess
spec:
  rules:
    - enforce: true
