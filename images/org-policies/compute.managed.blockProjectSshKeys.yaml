# Refuses changes that would let keys in project metadata open a VM. It blocks no key itself:
# set block-project-ssh-keys=TRUE in each VM's metadata too.
name: PARENT/policies/compute.managed.blockProjectSshKeys
spec:
  rules:
    - enforce: true
