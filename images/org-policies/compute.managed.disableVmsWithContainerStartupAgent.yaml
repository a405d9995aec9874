# konlet starts a container without any check.
name: PARENT/policies/compute.managed.disableVmsWithContainerStartupAgent
spec:
  rules:
    - enforce: true
