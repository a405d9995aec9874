# A VM that serves on port 80 once the attestor qa has signed its image.
terraform {
  required_providers {
    google = { source = "hashicorp/google", version = "~> 7.0" }
  }
}

provider "google" {
  project = var.project
}

resource "google_project_service" "apis" {
  for_each           = toset(["binaryauthorization", "cloudkms", "compute", "containeranalysis", "iam"])
  service            = "${each.key}.googleapis.com"
  disable_on_destroy = false
}

resource "google_storage_bucket" "releases" {
  name                        = "${var.project}-bootgate-releases"
  location                    = "US"
  uniform_bucket_level_access = true
}

resource "google_storage_bucket_object" "release" {
  bucket = google_storage_bucket.releases.name
  name   = basename(var.archive)
  source = var.archive
}

module "bootgate" {
  source  = "./.."
  release = "gs://${google_storage_bucket.releases.name}/${google_storage_bucket_object.release.name}"
  sha256  = filesha256(var.archive)
  config = {
    image     = var.image
    attestors = ["projects/${var.project}/attestors/${google_binary_authorization_attestor.qa.name}"]
    container = { ports = ["80:8080"] }
  }
}

resource "google_compute_instance" "web" {
  name         = "web"
  zone         = var.zone
  machine_type = "e2-small"
  tags         = ["web"]
  metadata     = module.bootgate.metadata

  boot_disk {
    initialize_params {
      image = "cos-cloud/cos-stable"
    }
  }

  network_interface {
    network = "default"
    access_config {}
  }

  service_account {
    email  = google_service_account.web.email
    scopes = ["cloud-platform"]
  }
}

resource "google_compute_firewall" "web" {
  name          = "web-http"
  network       = "default"
  source_ranges = ["0.0.0.0/0"]
  target_tags   = google_compute_instance.web.tags

  allow {
    protocol = "tcp"
    ports    = ["80"]
  }
}

output "sign" {
  value = "bootgate attest ${var.image} --attestor ${google_binary_authorization_attestor.qa.id} --key ${data.google_kms_crypto_key_version.qa.name}"
}

output "address" {
  value = "http://${google_compute_instance.web.network_interface[0].access_config[0].nat_ip}"
}
