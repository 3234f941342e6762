#!/usr/bin/env bash
# Puts the Developer ID certificates into a new keychain, on a build machine that is thrown away afterwards.
set -euo pipefail
folder=$(mktemp -d)
keychain=$folder/signing.keychain-db
password=$(uuidgen)

base64 --decode <<<"$APPLE_CERTIFICATES" >"$folder/certificates.p12"
security create-keychain -p "$password" "$keychain"
security set-keychain-settings -ut 21600 "$keychain"
security unlock-keychain -p "$password" "$keychain"
security import "$folder/certificates.p12" -P "$APPLE_CERTIFICATES_PASSWORD" -A -f pkcs12 -k "$keychain"
security set-key-partition-list -S apple-tool:,apple: -k "$password" "$keychain" >/dev/null
security list-keychains -d user -s "$keychain"
rm "$folder/certificates.p12"
