#!/usr/bin/env python3
"""Checks Unbraid's audio files against libsndfile and FFmpeg: formats.py FOLDER

Every file in FOLDER must decode to libsndfile's samples and separate. Files that FFmpeg encodes
must come back in place, and libsndfile must read what Unbraid writes. Build first:

    cargo build --release && cargo build --release -p unbraid-files --example convert
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import butter, correlate, lfilter

RELEASE = Path(__file__).resolve().parent.parent / "target" / "release"
RATE = 44100
VIDEO = "-f lavfi -i color=s=32x32:d=4 -c:v mpeg4"
# FFmpeg's options, and how many frames the length may be off. None: the file does not record the delay.
ENCODED: dict[str, tuple[str, int | None]] = {
    "cbr.mp3": ("-b:a 192k", 0),
    "vbr.mp3": ("-q:a 2", 0),
    "headerless.mp3": ("-q:a 2 -write_xing 0", None),
    "vorbis.ogg": ("-c:a libvorbis -q:a 6", 0),
    "flac.oga": ("-c:a flac", 0),
    "aac.m4a": ("-c:a aac -b:a 192k", RATE // 1000),
    "alac.m4a": ("-c:a alac", RATE // 1000),
    "video.mp4": (f"{VIDEO} -c:a aac -b:a 192k", RATE // 1000),
    "video.mov": (f"{VIDEO} -c:a aac -b:a 192k", RATE // 1000),
    "pcm.mov": (f"{VIDEO} -c:a pcm_s24le", RATE // 1000),
    "fragmented.m4a": ("-c:a aac -b:a 192k -movflags frag_keyframe+empty_moov", None),
    "video.mkv": (f"{VIDEO} -c:a aac -b:a 192k", 1024),
    "video.ts": (f"{VIDEO} -c:a aac -b:a 192k", 1024),
    "aac.mka": ("-c:a aac -b:a 192k", None),
    "adts.aac": ("-c:a aac -b:a 192k", None),
    "16be.caf": ("-c:a pcm_s16be", 0),
    "24le.caf": ("-c:a pcm_s24le", 0),
    "float.caf": ("-c:a pcm_f32le", 0),
    "alac.caf": ("-c:a alac", 0),
    "float.aifc": ("-c:a pcm_f32be", 0),
    "rf64.wav": ("-c:a pcm_s24le -rf64 always", 0),
    "adpcm.wav": ("-c:a adpcm_ms", 1024),
}

Check = tuple[str, bool, str]


def run(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, check=False)


def convert(source: Path, target: Path, encoding: str = "float") -> subprocess.CompletedProcess[str]:
    target.unlink(missing_ok=True)
    return run(RELEASE / "examples" / "convert", source, target, encoding)


def read(path: Path) -> np.ndarray:
    return np.asarray(soundfile.read(path, always_2d=True, dtype="float32")[0])


def encode(source: Path, options: str, target: Path) -> Path:
    subprocess.run(["ffmpeg", "-v", "error", "-y", "-i", source, *options.split(), target], check=True)
    return target


def check_folder(folder: Path, scratch: Path, separate: bool) -> Iterator[Check]:
    for path in sorted(folder.iterdir()):
        done = convert(path, scratch / "ours.wav")
        if done.returncode:
            yield path.name, False, done.stderr.strip()
            continue
        ours = read(scratch / "ours.wav")
        try:
            peer, theirs = "libsndfile", read(path)
        except (ValueError, soundfile.LibsndfileError):
            peer, theirs = "FFmpeg", read(encode(path, "-c:a pcm_f32le", scratch / "theirs.wav"))
        same = np.array_equal(ours, theirs)
        yield path.name, same, f"{ours.shape} against {peer}'s {theirs.shape} {done.stderr.strip()}"
        if separate:
            done = run(RELEASE / "unbraid", "separate", path, "--preset", "voice-noise", "-o", scratch / "stems")
            stems = [] if done.returncode else [read(stem) for stem in (scratch / "stems").glob("*.wav")]
            miss = np.abs(np.sum(stems, axis=0) - ours).max() / max(1, np.abs(ours).max())
            yield path.name, bool(stems) and miss < 1e-4, f"stems miss the input by {miss:.0e} {done.stderr.strip()}"


def check_encoded(source: Path, scratch: Path) -> Iterator[Check]:
    original = read(source)
    for name, (options, slack) in ENCODED.items():
        done = convert(encode(source, options, scratch / name), scratch / "ours.wav")
        if done.returncode:
            yield name, False, done.stderr.strip()
            continue
        ours = read(scratch / "ours.wav")
        lag = int(correlate(ours[:, 0], original[:, 0]).argmax()) - len(original) + 1
        extra = len(ours) - len(original)
        common = min(len(ours) - lag, len(original))
        error = ours[lag : lag + common] - original[:common] if lag >= 0 else original
        snr = 10 * np.log10((original**2).sum() / ((error**2).sum() + 1e-9))
        placed = extra >= lag >= 0 if slack is None else lag == 0 and abs(extra) <= slack
        detail = f"lag {lag}, length {extra:+}, SNR {snr:.0f} dB {done.stderr.strip()}"
        yield name, placed and snr > 10 and not done.stderr, detail


def check_written(noise: np.ndarray, scratch: Path) -> Iterator[Check]:
    for rate, channels, frames in [(8000, 1, 4097), (44100, 2, 20001), (192000, 6, 8200)]:
        audio = np.tile(noise[:frames], 3)[:, :channels]
        soundfile.write(scratch / "in.wav", audio, rate, subtype="FLOAT")
        for encoding in ["wav16", "wav24", "flac16", "flac24"]:
            target = scratch / f"out.{encoding[:-2]}"
            done = convert(scratch / "in.wav", target, encoding)
            name = f"{encoding}, {rate} Hz, {channels} ch"
            if done.returncode:
                yield name, False, done.stderr.strip()
                continue
            steps = np.abs(read(target) - audio).max() * 2 ** (int(encoding[-2:]) - 1)
            complaint = run("ffmpeg", "-v", "error", "-i", target, "-f", "null", "-").stderr
            valid = soundfile.info(target).samplerate == rate and not complaint
            yield name, valid and steps <= 1.6, f"off by at most {steps:.2f} steps {complaint}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--decode-only", action="store_true", help="do not separate the files")
    arguments = parser.parse_args()
    noise = lfilter(*butter(4, 0.2), np.random.default_rng(0).normal(0, 0.2, (3 * RATE + 123, 2)), axis=0)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        soundfile.write(scratch / "source.wav", noise, RATE, subtype="PCM_16")
        checks = [
            *check_folder(arguments.folder, scratch, not arguments.decode_only),
            *check_encoded(scratch / "source.wav", scratch),
            *check_written(noise, scratch),
        ]
    for label, passed, detail in checks:
        print(f"{'ok  ' if passed else 'FAIL'} {label:56} {detail}")
    failures = sum(not passed for _, passed, _ in checks)
    print(f"{len(checks) - failures} of {len(checks)} checks passed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
