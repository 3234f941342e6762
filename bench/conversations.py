#!/usr/bin/env python3
"""Scores a built unbraid on hard conversations, made from a folder with one talker in each file.

Both talkers share a room, a noise floor and a long-term spectrum, so that only their voices differ.
Needs: pip install numpy scipy soundfile soxr
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from recordings import si_sdr, write_all

RATE, LESSON_SECONDS, TALK_SECONDS = 16_000, 5, 90
KINDS = ["room", "8 kHz", "48 kHz", "listener", "varying", "three"]
WAYS = ["streaming", "offline", "blind"]
Signals = dict[str, np.ndarray]


def with_one_spectrum(voices: list[np.ndarray]) -> list[np.ndarray]:
    spectra = [signal.welch(voice, nperseg=128)[1] + 1e-12 for voice in voices]
    common, hz = np.exp(np.mean(np.log(spectra), axis=0)), np.linspace(0, 1, 65)
    filters = [signal.firwin2(129, hz, np.sqrt(common / own)) for own in spectra]
    matched = [signal.fftconvolve(voice, taps, "same") for voice, taps in zip(voices, filters, strict=True)]
    return [0.03 * voice / voice.std() for voice in matched]


def in_room(voice: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The room rings for 0.35 s, 8 dB below the direct sound."""
    seconds = np.arange(RATE // 3) / RATE
    response = random.normal(size=len(seconds)) * 1e-3 ** (seconds / 0.35) * (seconds > 0.003)
    response *= 0.4 / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(signal.fftconvolve(voice, response)[: len(voice)])


def phrases(voice: np.ndarray) -> Iterator[np.ndarray]:
    """Pieces of 0.3 to 0.8 s that end at a quiet moment."""
    step, start = RATE // 50, 0
    while start + RATE < len(voice):
        levels = (voice[start + 15 * step : start + 40 * step].reshape(-1, step) ** 2).sum(axis=1)
        end = start + (15 + int(levels.argmin())) * step + step // 2
        yield voice[start:end]
        start = end


def converse(voices: list[np.ndarray], kind: str, random: np.random.Generator) -> list[np.ndarray]:
    tracks, pieces = [np.zeros((TALK_SECONDS + 20) * RATE) for _ in voices], [phrases(voice) for voice in voices]

    def say(talker: int, start: int, count: int) -> int:
        words = np.concatenate([next(pieces[talker]) for _ in range(count)])
        if kind == "varying" and talker == 0 and random.random() < 0.5:
            words = soxr.resample(words, RATE * random.uniform(1.05, 1.2), RATE) * random.uniform(1, 2.5)
        tracks[talker][start : start + len(words)] += words
        return start + len(words)

    now, talker = RATE // 2, 0
    while now < TALK_SECONDS * RATE:
        is_listening = kind == "listener" and talker == 1
        end = say(talker, now, int(random.integers(1, 4)) if is_listening else int(random.integers(2, 16)))
        talker = (talker + int(random.integers(1, len(voices)))) % len(voices)
        if end - now > 3 * RATE and random.random() < 0.4:
            say(talker, int(random.integers(now + RATE, end - RATE)), 1)
        now = max(now, end + int(RATE * (-random.uniform(0.1, 0.6) if random.random() < 0.25 else random.random())))
    return [track[: TALK_SECONDS * RATE] for track in tracks]


def conversation(paths: list[Path], kind: str, seed: int) -> tuple[int, Signals, Signals, np.ndarray]:
    """The rate, the examples, the true stems and the mixture."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    chosen = random.choice(len(paths), 3 if kind == "three" else 2, replace=False)
    recordings = [
        soundfile.read(paths[index], frames=120 * soundfile.info(paths[index]).samplerate) for index in chosen
    ]
    voices = with_one_spectrum([soxr.resample(samples, rate, RATE) for samples, rate in recordings])
    tracks = converse([voice[LESSON_SECONDS * RATE :] for voice in voices], kind, random)
    rate, examples, truths = {"8 kHz": 8_000, "48 kHz": 48_000}.get(kind, RATE), {}, {}

    def noise(samples: int) -> np.ndarray:
        return np.asarray(signal.lfilter([2e-4], [1, -0.9], random.normal(size=samples)))

    for index, (voice, track) in enumerate(zip(voices, tracks, strict=True)):
        heard = soxr.resample(in_room(np.concatenate([voice[: LESSON_SECONDS * RATE], track]), random), RATE, rate)
        examples[f"talker-{index}"] = heard[: LESSON_SECONDS * rate] + noise(LESSON_SECONDS * rate)
        truths[f"talker-{index}"] = heard[LESSON_SECONDS * rate :]
    return rate, examples, truths, sum(truths.values()) + noise(TALK_SECONDS * rate)


def gains(binary: Path, paths: list[Path], kind: str, seed: int, ways: list[str]) -> list[float]:
    rate, examples, truths, mix = conversation(paths, kind, seed)
    with tempfile.TemporaryDirectory() as scratch:
        files, preset = write_all(Path(scratch, "in"), examples | {"mix": mix}, rate), Path(scratch, "taught.unbraid")

        def run(*words: object) -> None:
            subprocess.run([binary, *map(str, words)], check=True, capture_output=True)

        def gain(way: str) -> float:
            flags = ["--blind", len(truths)] if way == "blind" else ["--preset", preset]
            run("separate", files["mix"], "-o", Path(scratch, way), *flags, *["--offline"] * (way == "offline"))
            stems = [soundfile.read(path)[0] for path in sorted(Path(scratch, way).glob("*.wav"))]
            orders = list(permutations(stems)) if way == "blind" else [tuple(stems)]
            pairings = (zip(truths.values(), order, strict=True) for order in orders)
            return max(float(np.mean([si_sdr(t, s) - si_sdr(t, mix) for t, s in pairs])) for pairs in pairings)

        if ways != ["blind"]:
            run("learn", *(f"{name}={files[name]}" for name in examples), "-o", preset)
        return [gain(way) for way in ways]


def long_recordings(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if soundfile.info(path).duration >= 120]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("voices", type=Path, help="files of two minutes or more are used")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1], help="a conversation of each kind for each")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    args = parser.parse_args()
    paths = long_recordings(args.voices)
    print("|", " | ".join(["", *args.ways]), "|")
    for kind in KINDS:
        results = np.array([gains(args.binary, paths, kind, seed, args.ways) for seed in args.seeds])
        print(
            "|", " | ".join([kind, *(", ".join(f"{gain:.1f}" for gain in way) for way in results.T)]), "|", flush=True
        )


if __name__ == "__main__":
    main()
