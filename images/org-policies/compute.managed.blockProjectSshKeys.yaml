# Keys in project metadata open no VM.
name: PARENT/policies/compute.managed.blockProjectSshKeys
spec:
  rules:
    - enforce: true
