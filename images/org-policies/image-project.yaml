# The builder VM starts from a stock image, so the image project alone may use those.
name: projects/IMAGE_PROJECT/policies/compute.trustedImageProjects
spec:
  inheritFromParent: false
  rules:
    - values:
        allowedValues: [projects/cos-cloud, projects/IMAGE_PROJECT]
