#!/usr/bin/env bash
# Renders unbraid.svg as the icons beside it. Needs Debian's librsvg2-bin, icoutils and icnsutils.
set -eo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

for size in 16 32 48 128 256 512; do
    rsvg-convert --width "$size" --output "$work/$size.png" unbraid.svg
done
cp "$work/256.png" unbraid.png
icotool --create --output unbraid.ico "$work"/{16,32,48}.png --raw "$work/256.png"
png2icns unbraid.icns "$work"/{16,32,128,256,512}.png
