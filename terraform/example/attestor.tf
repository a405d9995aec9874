resource "google_kms_key_ring" "signing" {
  name       = "web-signing"
  location   = "global"
  depends_on = [google_project_service.apis]
}

resource "google_kms_crypto_key" "qa" {
  name     = "qa"
  key_ring = google_kms_key_ring.signing.id
  purpose  = "ASYMMETRIC_SIGN"

  version_template {
    algorithm = "EC_SIGN_P256_SHA256"
  }
}

data "google_kms_crypto_key_version" "qa" {
  crypto_key = google_kms_crypto_key.qa.id
}

resource "google_container_analysis_note" "qa" {
  name       = "qa"
  depends_on = [google_project_service.apis]

  attestation_authority {
    hint {
      human_readable_name = "qa"
    }
  }
}

resource "google_binary_authorization_attestor" "qa" {
  name = "qa"

  attestation_authority_note {
    note_reference = google_container_analysis_note.qa.name

    public_keys {
      id = data.google_kms_crypto_key_version.qa.id
      pkix_public_key {
        public_key_pem      = one(data.google_kms_crypto_key_version.qa.public_key).pem
        signature_algorithm = one(data.google_kms_crypto_key_version.qa.public_key).algorithm
      }
    }
  }
}
