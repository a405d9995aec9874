# Four read-only roles, each on one resource. An _iam_member adds to a policy, and replaces nothing.
resource "google_service_account" "web" {
  account_id = "web-vm"
  depends_on = [google_project_service.apis]
}

resource "google_binary_authorization_attestor_iam_member" "keys" {
  attestor = google_binary_authorization_attestor.qa.name
  role     = "roles/binaryauthorization.attestorsViewer"
  member   = google_service_account.web.member
}

resource "google_container_analysis_note_iam_member" "attestations" {
  note   = google_container_analysis_note.qa.name
  role   = "roles/containeranalysis.notes.occurrences.viewer"
  member = google_service_account.web.member
}

locals {
  repository = regex("^(?P<location>.+)-docker\\.pkg\\.dev/(?P<project>[^/]+)/(?P<name>[^/]+)/", var.image)
}

resource "google_artifact_registry_repository_iam_member" "images" {
  project    = local.repository.project
  location   = local.repository.location
  repository = local.repository.name
  role       = "roles/artifactregistry.reader"
  member     = google_service_account.web.member
}

resource "google_storage_bucket_iam_member" "release" {
  bucket = google_storage_bucket.releases.name
  role   = "roles/storage.objectViewer"
  member = google_service_account.web.member
}
