# Where SSH is allowed, IAM decides who logs in, and keys in metadata do not.
name: PARENT/policies/compute.managed.requireOsLogin
spec:
  rules:
    - enforce: true
