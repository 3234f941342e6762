#!/bin/sh
# Seeds and runs one fuzz target: fuzz/run.sh TARGET [SECONDS]
# Needs cargo-fuzz and a C++ compiler; the audio seeds need ffmpeg.
set -eu
cd "$(dirname "$0")"
target=$1
corpus=corpus/$target
mkdir -p "$corpus"

tone() {
    name=$1
    shift
    ffmpeg -v error -y -f lavfi -i sine=440:d=0.02:r=16000 -ac 2 "$@" "$corpus/$name"
}

case $target in
audio)
    for codec in u8 s16le s24le f32le f64le alaw; do tone "$codec.wav" -c:a "pcm_$codec"; done
    for codec in s8 s16le s24be f32be mulaw; do
        tone "$codec.aiff" -c:a "pcm_$codec"
        tone "$codec.caf" -c:a "pcm_$codec"
    done
    tone rf64.wav -rf64 always
    tone broadcast.wav -write_bext 1 -metadata time_reference=48000
    tone surround.wav -ac 6
    tone adpcm.wav -c:a adpcm_ms
    tone alac.m4a -c:a alac
    tone opus.webm -c:a libopus
    for extension in flac mp3 aac m4a mov ogg opus mka; do tone "tone.$extension"; done
    ;;
preset)
    cp ../presets/centre-sides.unbraid "$corpus"
    ;;
plugin_state)
    { printf '1\n1080x680\n\n' && cat seeds/preset/taught.unbraid; } >"$corpus/encoded"
    { printf '2\n\n1\n' && cat seeds/preset/voices.unbraid; } >"$corpus/tuning"
    { printf '1\n\n\n' && base64 <../presets/centre-sides.unbraid | tr -d '\n'; } >"$corpus/text"
    ;;
text)
    cp ../standalone/tests/fixtures/session-*.toml "$corpus"
    ;;
esac

seeds=
if [ -d "seeds/$target" ]; then seeds=seeds/$target; fi
# The stable toolchain has no sanitizer. Overflow checks and debug assertions are on.
# shellcheck disable=SC2086
cargo fuzz run --sanitizer none --codegen-units 16 "$target" "$corpus" $seeds -- \
    -max_total_time="${2:-600}" -rss_limit_mb=1024 -timeout=20 -print_final_stats=1
