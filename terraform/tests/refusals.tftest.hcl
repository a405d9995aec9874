variables {
  config  = "image: registry.example/web:1\n"
  release = "gs://bucket/r.tar.gz"
  sha256  = "abababababababababababababababababababababababababababababababab"
}

run "a_path_for_a_configuration" {
  command = plan
  variables { config = "bootgate.yaml" }
  expect_failures = [var.config]
}

run "an_empty_configuration" {
  command = plan
  variables { config = "" }
  expect_failures = [var.config]
}

run "plain_http" {
  command = plan
  variables { release = "http://example.com/r.tar.gz" }
  expect_failures = [var.release]
}

run "a_password" {
  command = plan
  variables { release = "https://user:secret@example.com/r.tar.gz" }
  expect_failures = [var.release]
}

run "a_second_line" {
  command = plan
  variables { release = "https://example.com/r\nvm-token" }
  expect_failures = [var.release]
}

run "a_folder" {
  command = plan
  variables { release = "gs://bucket/folder/" }
  expect_failures = [var.release]
}

run "a_short_checksum" {
  command = plan
  variables { sha256 = "abc" }
  expect_failures = [var.sha256]
}

run "an_empty_image" {
  command = plan
  variables { image = "" }
  expect_failures = [var.image]
}

run "a_token_over_plain_http" {
  command = plan
  variables { storage_endpoint = "http://example.com" }
  expect_failures = [var.storage_endpoint]
}

run "konlet" {
  command = plan
  variables { metadata = { "gce-container-declaration" = "spec: {}" } }
  expect_failures = [var.metadata]
}

run "a_second_configuration" {
  command = plan
  variables { metadata = { "bootgate-config" = "ssh: allow" } }
  expect_failures = [var.metadata]
}

run "encoded_user_data" {
  command = plan
  variables { metadata = { "user-data-encoding" = "base64" } }
  expect_failures = [var.metadata]
}

run "unreadable_user_data" {
  command = plan
  variables { metadata = { "user-data" = "runcmd: [date]" } }
  expect_failures = [var.metadata]
}

run "a_second_installer" {
  command = plan
  variables { metadata = { "user-data" = "#!/bin/sh\nsystemctl start bootgate-install.service" } }
  expect_failures = [var.metadata]
}

run "too_much" {
  command = plan
  variables { metadata = { "large" = format("%300000s", "") } }
  expect_failures = [output.metadata]
}
