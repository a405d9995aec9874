# Refuses changes that would leave OS Login off. It does not turn it on: set enable-oslogin=TRUE in the project's
# metadata too. Then, where SSH is allowed, IAM decides who logs in, and keys in metadata do not.
name: PARENT/policies/compute.managed.requireOsLogin
spec:
  rules:
    - enforce: true
