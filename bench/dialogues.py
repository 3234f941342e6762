#!/usr/bin/env python3
"""Scores --blind on short dialogues with quick turns, made from the voices that training keeps aside.

The talkers share a room and a noise, and three in ten a telephone line. Needs: pip install numpy scipy soundfile soxr
"""

import argparse
import subprocess
import tempfile
from itertools import permutations
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from conversations import RATE, in_room, phrases
from recordings import si_sdr

TALKERS = [2, 2, 1, 2, 3, 2, 4, 2]
SECONDS_EACH = 12


def read_voice(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, frames=30 * soundfile.info(path).samplerate)
    return np.asarray(soxr.resample(0.03 * samples / samples.std(), rate, RATE))


def dialogue(paths: list[Path], seed: int) -> tuple[int, list[np.ndarray], np.ndarray]:
    """The rate, each talker's track, and the mixture. It ends when someone has nothing left to say."""
    random, count = np.random.default_rng(seed), TALKERS[seed % len(TALKERS)]
    pieces = [list(phrases(read_voice(paths[index]))) for index in random.choice(len(paths), count, replace=False)]
    tracks, now, talker = np.zeros((count, (SECONDS_EACH * count + 10) * RATE)), RATE // 3, 0
    while now < SECONDS_EACH * count * RATE and pieces[talker]:
        length = int(np.exp(random.uniform(0, 2.3)))
        words, pieces[talker] = np.concatenate(pieces[talker][:length]), pieces[talker][length:]
        tracks[talker, now : now + len(words)] += words * random.lognormal(0, 0.3)
        now += len(words) + int(RATE * (-random.uniform(0.1, 0.3) if random.random() < 0.25 else random.random() / 2))
        talker = (talker + int(random.integers(1, max(count, 2)))) % count
    rate = 8000 if random.random() < 0.3 else RATE
    truths = [soxr.resample(in_room(track[: now + RATE], random), RATE, rate) for track in tracks]
    noise = signal.lfilter([1], [1, -0.9], random.normal(size=len(truths[0])))
    return rate, truths, np.sum(truths, axis=0) + noise * 0.03 * 10 ** random.uniform(-2, -0.9) / noise.std()


def stems(binary: Path, mix: np.ndarray, rate: int, count: str) -> list[np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder, "mix.wav"), mix, rate, subtype="FLOAT")
        command = [str(binary.resolve()), "separate", "mix.wav", "--blind", count, "-o", "."]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return [soundfile.read(path)[0] for path in sorted(Path(folder).glob("source-*.wav"))]


def gain_db(truths: list[np.ndarray], found: list[np.ndarray], mix: np.ndarray) -> float:
    """A silent stem counts as the mixture."""
    found = [stem if stem.std() > 1e-6 else mix for stem in found]
    pairings = (zip(truths, order, strict=True) for order in permutations(found))
    return max(float(np.mean([si_sdr(own, stem) - si_sdr(own, mix) for own, stem in pairs])) for pairs in pairings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("voices", type=Path, help="the folder that the speaker encoder was trained on")
    parser.add_argument("--dialogues", type=int, default=24)
    parser.add_argument("--count", action="store_true", help="score --blind auto's count, and not the gain")
    args = parser.parse_args()
    paths, results = sorted(args.voices.iterdir())[::16], []
    for rate, truths, mix in (dialogue(paths, seed) for seed in range(args.dialogues)):
        if args.count:
            results.append(float(len(stems(args.binary, mix, rate, "auto")) == len(truths)))
        elif len(truths) == 2:
            results.append(gain_db(truths, stems(args.binary, mix, rate, "2"), mix))
    print(f"mean {np.mean(results):.2f} of {np.round(results, 1)}")


if __name__ == "__main__":
    main()
