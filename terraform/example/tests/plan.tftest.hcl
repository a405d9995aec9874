# Needs the Google provider (`terraform init`), but no project: every resource is a mock.
mock_provider "google" {
  mock_data "google_kms_crypto_key_version" {
    defaults = { public_key = [{ pem = "PEM", algorithm = "EC_SIGN_P256_SHA256" }] }
  }
  mock_resource "google_service_account" {
    defaults = { member = "serviceAccount:web-vm@demo-project.iam.gserviceaccount.com" }
  }
}

variables {
  project = "demo-project"
  image   = "europe-west1-docker.pkg.dev/images/apps/web@sha256:abababababababababababababababababababababababababababababababab"
  archive = "main.tf"
}

run "the_vm_is_gated_by_the_attestor" {
  assert {
    condition     = yamldecode(google_compute_instance.web.metadata["bootgate-config"]).attestors == ["projects/demo-project/attestors/qa"]
    error_message = "Another attestor."
  }
  assert {
    condition     = local.repository == { location = "europe-west1", project = "images", name = "apps" }
    error_message = "The role is on another repository."
  }
}
