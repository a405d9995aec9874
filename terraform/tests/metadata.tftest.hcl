variables {
  config  = "image: registry.example/web:1\n"
  release = "gs://bucket/r.tar.gz"
  sha256  = "abababababababababababababababababababababababababababababababab"
}

run "text_is_passed_on" {
  command = plan
  assert {
    condition     = keys(output.metadata) == tolist(["bootgate-config", "enable-guest-attributes", "user-data"])
    error_message = "Other keys."
  }
  assert {
    condition     = output.metadata["bootgate-config"] == var.config
    error_message = "The configuration was changed."
  }
}

run "an_object_becomes_yaml" {
  command = plan
  variables {
    config = { image = "web", container = { ports = ["80:8080"], env = { ANSWER = "no" } } }
  }
  assert {
    condition     = yamldecode(output.metadata["bootgate-config"]) == var.config
    error_message = "The configuration was changed."
  }
}

run "other_metadata_and_the_image_are_added" {
  command = plan
  variables {
    image    = "registry.example/web:2"
    metadata = { "team" = "web", "enable-guest-attributes" = "FALSE" }
  }
  assert {
    condition     = [for key in ["team", "enable-guest-attributes", "bootgate-image"] : output.metadata[key]] == ["web", "FALSE", var.image]
    error_message = "A value was lost."
  }
}

run "a_checksum_file_will_do" {
  command = plan
  variables {
    sha256 = "CDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCDCD  r.tar.gz\n"
  }
  assert {
    condition     = startswith(yamldecode(output.metadata["user-data"]).write_files[0].content, "${lower(substr(var.sha256, 0, 64))}\nhttps://")
    error_message = "The installer would read another checksum."
  }
}
