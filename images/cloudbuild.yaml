# Bakes a sealed bootgate image. `bootgate image prepare` fills in the substitutions.
substitutions: {}

steps:
  - name: gcr.io/cos-cloud/cos-customizer
    args:
      - start-image-build
      - -image-project=cos-cloud
      - -image-${_BASE_KIND}=${_BASE}
      - -gcs-bucket=${_BUCKET}
      - -gcs-workdir=bootgate-${BUILD_ID}
  - name: gcr.io/cos-cloud/cos-customizer
    args: [run-script, -script=provision.sh]
  # From here on, nothing may write to the OEM partition.
  - name: gcr.io/cos-cloud/cos-customizer
    args: [seal-oem]
  - name: gcr.io/cos-cloud/cos-customizer
    args: [run-script, -script=after-seal.sh]
  - name: gcr.io/cos-cloud/cos-customizer
    args:
      - finish-image-build
      - -project=${PROJECT_ID}
      - -zone=${_ZONE}
      - -machine-type=${_MACHINE_TYPE}
      - -oem-size=${_OEM_SIZE}
      - -disk-size-gb=11
      - -image-project=${_IMAGE_PROJECT}
      - -image-name=${_IMAGE_NAME}
      - -image-family=${_IMAGE_FAMILY}
      - -labels=${_LABELS}
      - -timeout=30m

# Longer than the last step's own limit, or a stuck build would leave its VM behind.
timeout: 2400s
