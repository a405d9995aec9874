variable "config" {
  description = "bootgate's configuration: YAML text, such as file(\"bootgate.yaml\"), or an object."
  type        = any
  nullable    = false

  validation {
    condition     = can(keys(var.config)) || can(regex("(?m)^[^#\\n]*:(\\s|$)|^\\s*\\{", var.config))
    error_message = "Expected an object, or the text of a configuration. To read a file, write file(\"bootgate.yaml\")."
  }
}

variable "release" {
  description = "The archive that `bootgate release` wrote: gs://BUCKET/OBJECT (read with the VM's token) or https://."
  type        = string
  nullable    = false

  validation {
    condition = anytrue([
      can(regex("^gs://[a-z0-9][a-z0-9._-]+/[^\\r\\n]*[^/\\r\\n]$", var.release)),
      can(regex("^(https://[][\\w.:-]+|http://(localhost|127(\\.\\d+){3}|\\[::1\\])(:\\d+)?)/[!-~]*$", var.release)),
    ])
    error_message = "Expected gs://BUCKET/OBJECT or an encoded https:// URL without a password, naming the .tar.gz itself."
  }
}

variable "sha256" {
  description = "The archive's checksum, or the text of its .sha256 file. A VM refuses anything else."
  type        = string
  nullable    = false

  validation {
    condition     = can(regex("^[0-9a-fA-F]{64}(\\s|$)", var.sha256))
    error_message = "Expected 64 hexadecimal digits: the first word of the release's .sha256 file."
  }
}

variable "image" {
  description = "The main container's image, in place of the configuration's."
  type        = string
  default     = null

  validation {
    condition     = var.image == null || can(regex("^\\S+$", var.image))
    error_message = "Expected an image, such as us-docker.pkg.dev/p/apps/web@sha256:…, or null."
  }
}

variable "metadata" {
  description = "The VM's other metadata. A user-data among it goes on running beside bootgate's."
  type        = map(string)
  default     = {}
  nullable    = false

  validation {
    condition     = !contains(keys(var.metadata), "gce-container-declaration")
    error_message = "konlet would start that container without any check. Convert gce-container-declaration with `bootgate migrate`."
  }
  validation {
    condition     = !contains(keys(var.metadata), "bootgate-config")
    error_message = "Give the configuration as config, and leave bootgate-config out."
  }
  validation {
    condition     = !contains(keys(var.metadata), "user-data-encoding")
    error_message = "Decode your user-data, and leave user-data-encoding out."
  }
  validation {
    condition     = !strcontains(lookup(var.metadata, "user-data", ""), "bootgate-install.service")
    error_message = "That user-data installs bootgate already. Give only your own entries."
  }
  validation {
    condition = can(regex(
      "(?i)^(\\s*$|Content-Type:|MIME-Version:|\\s*(#!|#cloud-(config|boothook)|#include|#part-handler|## template: *jinja))",
      lookup(var.metadata, "user-data", ""),
    ))
    error_message = "cloud-init would ignore that user-data: it starts with neither #cloud-config, #! nor a MIME header."
  }
}

variable "storage_endpoint" {
  description = "Where gs:// is read from, such as a Private Service Connect endpoint. The VM's token is sent there."
  type        = string
  default     = "https://storage.googleapis.com"
  nullable    = false

  validation {
    condition     = can(regex("^(https://[][\\w.:-]+|http://(localhost|127(\\.\\d+){3}|\\[::1\\])(:\\d+)?)(/[\\w./-]*)?$", var.storage_endpoint))
    error_message = "Expected an https:// root URL, without a password or a query."
  }
}
