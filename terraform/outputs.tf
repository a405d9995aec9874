output "metadata" {
  description = "The metadata of a google_compute_instance or a google_compute_instance_template."
  value       = tomap(local.metadata)

  precondition {
    condition     = max(values(local.bytes)...) <= 256 * 1024 && sum(values(local.bytes)) <= 512 * 1024
    error_message = "Compute Engine takes 256 KiB for one metadata value, and 512 KiB in all. Shorten the largest."
  }
}
