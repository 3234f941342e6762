"""Simulates an hour of four talkers on three recorders, and times lining them up, cleaning, mixing and splitting them.

usage: long_take.py UNBRAID VOICES [JOB...]     Needs what speed.py needs, scipy, soxr, FFmpeg and 12 GB of disk.

VOICES is the folder that the networks were trained on. The jobs are align, debleed, mix and blind.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import correlate, oaconvolve

from speed import peak_megabytes

RATE, FILE_RATE, SECONDS, TALKERS = 16_000, 48_000, 3600, 4

# Each track's start in seconds, and how fast its clock runs in ppm.
RECORDERS = [(0.0, 0.0), (0.0, 0.0), (612.3, 80.0), (7.7, -310.0)]


def talk(voices: Path, random: np.random.Generator) -> np.ndarray:
    """Turns of 2 to 10 s, each from a random place in its talker's recording and at a speed of its own."""
    paths = sorted(voices.glob("libri*"), key=lambda path: -path.stat().st_size)[:TALKERS]
    recordings = [soundfile.read(path, dtype="float32")[0] for path in paths]
    dry, now, talker = np.zeros((TALKERS, (SECONDS + 12) * RATE), np.float32), 0, 0
    while now < SECONDS * RATE:
        words = np.roll(recordings[talker], random.integers(len(recordings[talker])))[
            : int(random.uniform(2, 10) * RATE)
        ]
        words = soxr.resample(0.04 * words / words.std(), RATE, RATE * random.uniform(0.97, 1.03), "LQ")
        dry[talker, now : now + len(words)] += words
        now, talker = (
            now + len(words) + int(random.uniform(-0.3, 0.5) * RATE),
            (talker + int(random.integers(1, TALKERS))) % TALKERS,
        )
    return dry[:, : SECONDS * RATE]


def microphone(dry: np.ndarray, own: int, random: np.random.Generator) -> np.ndarray:
    track = dry[own] + 1e-4 * random.standard_normal(dry.shape[1], np.float32)
    for other in set(range(TALKERS)) - {own}:
        response = (0.008 * random.normal(size=RATE // 4) * np.exp(-np.arange(RATE // 4) / 900)).astype(np.float32)
        response[:49] = np.r_[np.zeros(48), 0.15]
        track += oaconvolve(dry[other], response)[: len(track)]
    return np.asarray(track)


def worst_miss_ms(found: Path, truth: np.ndarray) -> float:
    """The largest error of timing, in a passage of every minute from the eleventh on."""

    def miss(start: int) -> float:
        part = soxr.resample(soundfile.read(found, 10 * FILE_RATE, start * FILE_RATE)[0], FILE_RATE, RATE)
        return abs(int(correlate(part, truth[start * RATE :][: len(part)]).argmax()) - len(part) + 1) * 1000 / RATE

    return max(map(miss, range(660, SECONDS - 20, 60)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("unbraid", type=Path)
    parser.add_argument("voices", type=Path)
    parser.add_argument("jobs", nargs="*", default=["align", "debleed", "mix", "blind"])
    args, random = parser.parse_args(), np.random.default_rng(0)
    dry = talk(args.voices, random)
    tracks = [microphone(dry, own, random) for own in range(TALKERS)]
    with tempfile.TemporaryDirectory() as scratch:
        paths, clean = [Path(scratch, f"{number}.wav") for number in range(TALKERS)], Path(scratch, "clean")
        for path, track, (start, ppm) in zip(paths, tracks, RECORDERS, strict=True):
            recorded = soxr.resample(track[int(start * RATE) :], RATE, FILE_RATE * (1 + ppm / 1e6))
            soundfile.write(path, recorded, FILE_RATE, "PCM_16")
        mono = Path(scratch, "mono.wav")
        soundfile.write(mono, soxr.resample(dry.sum(axis=0), RATE, FILE_RATE), FILE_RATE, "PCM_16")
        commands: dict[str, list[object]] = {
            "align": ["debleed", *paths, "--align", "--amount", "0", "-o", clean],
            "debleed": ["debleed", *paths, "-o", clean],
            "mix": ["mix", *paths[1:], "-o", Path(scratch, "episode.mp3")],
            "blind": ["separate", mono, "--blind", "auto", "-o", Path(scratch, "stems")],
        }
        for job in args.jobs:
            peak, cost = peak_megabytes(args.unbraid, *commands[job])
            print(f"{job}: {cost.cpu:.0f} s of CPU, {cost.wall:.0f} s, {peak:.0f} MB", flush=True)
            if job == "align":
                misses = (worst_miss_ms(clean / path.name, track) for path, track in zip(paths, tracks, strict=True))
                print(f"  the worst error of timing is {max(misses):.2f} ms", flush=True)
            if job == "blind":
                print(f"  it found {len(list(Path(scratch, 'stems').iterdir()))} talkers", flush=True)


if __name__ == "__main__":
    main()
