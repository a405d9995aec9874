# The same text as `bootgate cloud-init` prints. test/terraform/ compares the two.
locals {
  stored = try(regex("^gs://(?P<bucket>[^/]+)/(?P<object>.+)$", var.release), null)

  # urlencode is for a query. This is JavaScript's encodeURIComponent.
  spellings = { "+" = "%20", "%21" = "!", "%27" = "'", "%28" = "(", "%29" = ")", "%2A" = "*" }
  object = join("", [
    for piece in regexall("%..|.", urlencode(try(local.stored.object, ""))) : lookup(local.spellings, piece, piece)
  ])
  endpoint = replace(var.storage_endpoint, "//+$/", "")

  own_user_data = templatefile("${path.module}/user-data.yaml.tftpl", {
    sha256      = lower(substr(var.sha256, 0, 64))
    url         = local.stored == null ? var.release : "${local.endpoint}/storage/v1/b/${local.stored.bucket}/o/${local.object}?alt=media"
    credentials = local.stored == null ? "none" : "vm-token"
  })

  # As with --keep, the VM's own user-data becomes the first part of a MIME message.
  kept        = lookup(var.metadata, "user-data", "")
  kept_header = "Content-Type: text/plain; charset=\"utf-8\""
  # cloud-init garbles whatever is not ASCII in a part, unless that is encoded.
  kept_lines = join("", formatlist("%s\n", regexall(".{1,76}", base64encode(local.kept))))
  parts = [
    can(regex("(?i)^(Content-Type|MIME-Version):", local.kept)) ? local.kept :
    can(regex("[^[:ascii:]]", local.kept)) ? "${local.kept_header}\nContent-Transfer-Encoding: base64\n\n${local.kept_lines}" :
    "${local.kept_header}\n\n${local.kept}",
    join("\n", [
      "Content-Type: text/cloud-config; charset=\"utf-8\"",
      "Merge-Type: list(append)+dict(no_replace,recurse_list)+str()",
      "",
      local.own_user_data,
    ]),
  ]
  boundary = "bootgate-${substr(sha256(join("", local.parts)), 0, 32)}"

  user_data = trimspace(local.kept) == "" ? local.own_user_data : join("", concat(
    ["Content-Type: multipart/mixed; boundary=\"${local.boundary}\"\nMIME-Version: 1.0\n"],
    [for part in local.parts : "\n--${local.boundary}\n${part}"],
    ["\n--${local.boundary}--\n"],
  ))
}
