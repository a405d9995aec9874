# Boot disks may come only from the image project, whatever a parent allows.
# This does not cover the images of the VM's own project: withhold compute.images.create there.
name: PARENT/policies/compute.trustedImageProjects
spec:
  inheritFromParent: false
  rules:
    - values:
        allowedValues: [projects/IMAGE_PROJECT]
