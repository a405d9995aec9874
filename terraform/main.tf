locals {
  metadata = merge(
    # `bootgate ls` and `bootgate deploy` read a VM's status there.
    { "enable-guest-attributes" = "TRUE" },
    var.metadata,
    var.image == null ? {} : { "bootgate-image" = var.image },
    {
      "user-data"       = local.user_data
      "bootgate-config" = try(tostring(var.config), yamlencode(var.config))
    },
  )

  # length counts characters. Base64 has four for each three bytes.
  bytes = { for key, value in local.metadata : key => floor(length(trimsuffix(trimsuffix(base64encode(value), "="), "=")) * 3 / 4) }
}
