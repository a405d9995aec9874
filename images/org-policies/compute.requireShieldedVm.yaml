# VMs must be Shielded VMs. That does not prove that grub.cfg is untouched.
name: PARENT/policies/compute.requireShieldedVm
spec:
  rules:
    - enforce: true
