variable "project" {
  type = string
}

variable "zone" {
  type    = string
  default = "us-central1-a"
}

variable "image" {
  description = "In Artifact Registry, by digest. It listens on port 8080."
  type        = string

  validation {
    condition     = can(regex("^[a-z0-9-]+-docker\\.pkg\\.dev/[^/]+/[^/]+/.+@sha256:[0-9a-f]{64}$", var.image))
    error_message = "Expected LOCATION-docker.pkg.dev/PROJECT/REPOSITORY/NAME@sha256:…"
  }
}

variable "archive" {
  description = "The path of the .tar.gz that `bootgate release` wrote."
  type        = string
}
