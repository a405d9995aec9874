#!/bin/sh
# What google-startup-scripts.service does.
curl --silent --fail --header 'Metadata-Flavor: Google' \
  "http://$GCE_METADATA_HOST/computeMetadata/v1/instance/attributes/startup-script" | sh
