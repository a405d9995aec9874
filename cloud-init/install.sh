#!/bin/sh
# Installs and starts the release that /etc/bootgate/release names. Nothing is unpacked before its checksum matches.
set -eu
umask 022

{ read -r sha256; read -r url; read -r credentials; } </etc/bootgate/release
releases=/var/lib/google/bootgate/releases
release=$releases/$sha256
archive=$release.tar.gz
partial=$releases/download

# The prefix is the journal's priority.
info() { printf '<6>%s\n' "$*"; }
warn() { printf '<4>%s\n' "$*"; }
error() { printf '<3>%s\n' "$*"; }

checksum() { sha256sum <"$1" | cut -d ' ' -f 1; }

fetch() {
  curl --silent --show-error --fail --globoff --connect-timeout 15 --speed-limit 1024 --speed-time 60 \
    --max-filesize 500M --output "$partial" "$@" --url "$url"
}

# A VM that has only IPv6 has its metadata server at the second address. 22 means that the first has answered.
token_reply() {
  for host in "${GCE_METADATA_HOST:-metadata.google.internal}" '[fd20:ce::254]'; do
    curl --silent --show-error --fail --globoff --max-time 10 --noproxy '*' --header 'Metadata-Flavor: Google' \
      "http://$host/computeMetadata/v1/instance/service-accounts/default/token" && return
    if [ $? = 22 ] || [ -n "${GCE_METADATA_HOST:-}" ]; then return 1; fi
  done
}

fetch_with_token() {
  token=$(token_reply | sed -n 's/.*"access_token" *: *"\([^"]*\)".*/\1/p')
  if [ -z "$token" ]; then
    echo 'The metadata server gave no token: does the VM have a service account?'
    return 1
  fi
  # On standard input, the token stays out of the process list. No redirect is followed with it.
  if ! printf 'Authorization: Bearer %s\n' "$token" | fetch --header @-; then
    echo 'The object must exist, and the VM needs roles/storage.objectViewer on it and the cloud-platform scope.'
    return 1
  fi
}

download() {
  rm -f "$partial"
  if [ "$credentials" = vm-token ]; then
    fetch_with_token
  else
    fetch --location --proto-redir =https
  fi
}

# The query of a signed URL is a secret.
download_checked() {
  if ! complaint=$(download 2>&1); then
    warn "Could not download ${url%%\?*}: $(printf '%s' "$complaint" | tr -c '[:print:]' ' ')"
    return 1
  fi
  actual=$(checksum "$partial")
  if [ "$actual" != "$sha256" ]; then
    rm -f "$partial"
    error "Refused ${url%%\?*}: its checksum is $actual, not $sha256. Upload the right release or correct --sha256."
    return 1
  fi
  mv "$partial" "$archive"
}

# True when the folder holds the archive's files, unchanged, and nothing else.
matches_archive() {
  listing=$(tar -dvzf "$archive" -C "$release" 2>/dev/null) &&
    [ "$(printf '%s\n' "$listing" | wc -l)" = "$(find "$release" -mindepth 1 | wc -l)" ]
}

mkdir -p "$releases"
if [ -f "$archive" ] && [ "$(checksum "$archive")" = "$sha256" ]; then
  info "Reusing the stored release $sha256."
else
  rm -f "$archive"
  delay=2
  until download_checked; do
    info "Trying again in $delay s."
    sleep "$delay"
    delay=$((delay < 60 ? delay * 2 : 120))
  done
  info "Downloaded the release $sha256."
fi

if [ -e "$release" ] && ! matches_archive; then
  warn 'The unpacked release differs from its archive; unpacking it again.'
  rm -rf "$release"
fi
if [ ! -e "$release" ]; then
  mkdir "$release"
  tar -xzf "$archive" -C "$release"
fi

if ! version=$("$release/bootgate/bin/bootgate" --version); then
  error "The release does not run here. Is it built for this machine's architecture, $(uname -m)?"
  exit 1
fi
"$release/bootgate/libexec/activate.sh"
find "$releases" -mindepth 1 -maxdepth 1 ! -name "$sha256" ! -name "$sha256.tar.gz" -exec rm -rf {} +
info "Installed bootgate $version."
