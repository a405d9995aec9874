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

# Each entry's kind and mode, and each file's checksum, as the archive's CONTENTS lists them. Nothing in it is run.
list_unpacked() {
  [ ! -L "$release" ] && cd "$release" &&
    {
      find . -mindepth 1 ! -user 0 -printf 'foreign %P\n'
      find . -mindepth 1 ! \( -type f -path ./bootgate/CONTENTS \) -printf '%y %m %P\n'
      find bootgate -type f ! -path bootgate/CONTENTS -exec sha256sum {} +
    } | LC_ALL=C sort
}

# Only from an archive whose checksum matched. The list is its first file, so tar reads no further.
list_archive() { tar -xzOf "$archive" --occurrence=1 bootgate/CONTENTS; }

unpack() {
  rm -rf "$release"
  mkdir "$release"
  tar -xzf "$archive" -C "$release"
  if ! version=$("$release/bootgate/bin/bootgate" --version); then
    rm -rf "$release"
    error "The release does not run here. Is it built for this machine's architecture, $(uname -m)?"
    exit 1
  fi
}

mkdir -p "$releases"
# Side by side, since the container waits for both.
{ [ -f "$archive" ] && [ "$(checksum "$archive")" = "$sha256" ]; } &
unpacked=$(list_unpacked 2>/dev/null) || unpacked=''
if wait $!; then
  info "Reusing the stored release $sha256."
else
  rm -rf "$archive"
  unpacked=''
  delay=2
  until download_checked; do
    info "Trying again in $delay s."
    sleep "$delay"
    delay=$((delay < 60 ? delay * 2 : 120))
  done
  info "Downloaded the release $sha256."
fi

# An older archive has no list, and is unpacked at each boot.
if [ -z "$unpacked" ] || ! listed=$(list_archive 2>/dev/null); then
  unpack
elif [ "$unpacked" != "$listed" ]; then
  warn 'The unpacked release differs from its archive; unpacking it again.'
  unpack
else
  read -r version <"$release/bootgate/VERSION"
fi

"$release/bootgate/libexec/activate.sh"
find "$releases" -mindepth 1 -maxdepth 1 ! -name "$sha256" ! -name "$sha256.tar.gz" -exec rm -rf {} +
info "Installed bootgate $version."
