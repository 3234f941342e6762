"""Scores `unbraid debleed` on simulated talk with one awkward trait each, such as a line-up tone or a gate.

usage: awkward_takes.py FOLDER [TRAIT...] [--unbraid BINARY] [--seeds N...]

It needs what debleed.py needs. A cell has the gain of the worst track and the mean gain, outside the stretch that the
trait takes up. A track that had no bleed counts as gaining nothing at best.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import lfilter, oaconvolve

from cargo_build import build_unbraid
from close_microphones import CENTRE, Take, circle, read, responses, table
from debleed import debleed
from recordings import si_sdr

# No track is taken to be better than this, in dB, so that a clean one can lose but not gain.
PERFECT = 45.0

# Changes a take, and gives the seconds that are not scored.
Trait = Callable[[Take, Path], tuple[float, float]]


def frames(take: Take, start: float, end: float) -> slice:
    return slice(int(start * take.rate), int(end * take.rate))


def inserted(
    sound: str, tracks: list[int], start: float, seconds: float, take: Take, folder: Path
) -> tuple[float, float]:
    """The talk stops for a sound that is 12 dB louder."""
    length = int(seconds * take.rate)
    tone = np.sqrt(2) * np.sin(2 * np.pi * 1000 * np.arange(length) / take.rate)
    samples = tone if sound == "tone" else read(folder / "music" / f"{sound}.flac", take.rate)[:length]
    part = np.zeros((length, take.tracks.shape[1]))
    part[:, tracks] = 4 * take.tracks.std() * samples[:, None]
    hiss = 1e-3 * take.tracks.std() * np.random.default_rng(0).normal(size=part.shape)
    take.tracks = np.insert(take.tracks, int(start * take.rate), part + hiss, axis=0)
    take.own = np.insert(take.own, int(start * take.rate), part, axis=0)
    return start - 0.2, start + seconds + 0.2


def loudspeaker(take: Take, folder: Path) -> tuple[float, float]:
    """The talk stops for loud music in the room."""
    places = responses(CENTRE + [2.0, 1.5, 0.5], circle(take.tracks.shape[1], 0.5), take.rate, 0.4)
    music = read(folder / "music" / "francium_synth.flac", take.rate)[frames(take, 0, 10), None]
    part = oaconvolve(music, places, axes=0)[: len(music)]
    take.tracks, take.own = (
        np.insert(own, 18 * take.rate, 3 * take.tracks.std() * part / part.std(), axis=0)
        for own in (take.tracks, take.own)
    )
    return 17.8, 28.2


def bed(take: Take, folder: Path) -> tuple[float, float]:
    take.tracks[frames(take, 0, 10), 0] += (
        take.tracks.std() * read(folder / "music" / "francium_synth.flac", take.rate)[frames(take, 0, 10)]
    )
    return 0, 10.2


def burst(tracks: list[int], take: Take, _: Path) -> tuple[float, float]:
    take.tracks[frames(take, 9, 9.05), tracks] += np.random.default_rng(0).uniform(-2, 2, (take.rate // 20, 1))
    return 8.8, 9.3


def is_open(samples: np.ndarray, rate: int) -> np.ndarray:
    power = uniform_filter1d(samples**2, rate // 50)
    return np.asarray(maximum_filter1d(power > 0.01 * power.mean(), rate // 5))


def call(delay_seconds: float, take: Take, _: Path) -> tuple[float, float]:
    """The last track is a call's own sound, which the others have from a loudspeaker."""
    early = np.roll(take.own[:, -1], -int(delay_seconds * take.rate))
    take.tracks[:, -1] = take.own[:, -1] = early * is_open(early, take.rate)
    return 0, 0


def gate(take: Take, _: Path) -> tuple[float, float]:
    gains = is_open(take.own[:, 1], take.rate)
    take.tracks[:, 1] *= gains
    take.own[:, 1] *= gains
    return 0, 0


def mute(take: Take, _: Path) -> tuple[float, float]:
    take.tracks[frames(take, 12, 24), 1] = take.own[frames(take, 12, 24), 1] = 0
    return 11.8, 24.2


def automatic_gain(take: Take, _: Path) -> tuple[float, float]:
    """It raises a track by up to 12 dB when that is quiet."""
    power = lfilter([1 / take.rate], [1, 1 / take.rate - 1], take.tracks[:, 1] ** 2)
    gains = np.clip(np.sqrt(power.max() / (power + 1e-12)), 1, 4)
    take.tracks[:, 1] *= gains
    take.own[:, 1] *= gains
    return 0, 0


def room_tone(take: Take, _: Path) -> tuple[float, float]:
    noise = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=take.tracks.shape), axis=0)
    noise *= 0.03 * take.tracks.std() / noise.std()
    take.tracks += noise
    take.own += noise
    return 0, 0


TRAITS: dict[str, Trait] = {
    "none": lambda take, folder: (0, 0),
    "tone on all": partial(inserted, "tone", [0, 1], 0, 8),
    "tone on one": partial(inserted, "tone", [1], 0, 3),
    "intro on one": partial(inserted, "war_of_freedom_guitar", [1], 0, 15),
    "jingle on one": partial(inserted, "francium_synth", [0], 18, 6),
    "jingle on all": partial(inserted, "war_of_freedom_guitar", [0, 1], 18, 10),
    "music in the room": loudspeaker,
    "music bed on one": bed,
    "crackle on one": partial(burst, [1]),
    "knock on all": partial(burst, [0, 1]),
    "gate": gate,
    "mute": mute,
    "automatic gain": automatic_gain,
    "room tone": room_tone,
    "call": partial(call, 0),
    "call, 80 ms late": partial(call, 0.08),
    "call, 400 ms late": partial(call, 0.4),
}


def gains(take: Take, cleaned: np.ndarray, skipped: tuple[float, float]) -> list[float]:
    def quality(tracks: np.ndarray) -> np.ndarray:
        own, found = (
            np.delete(audio, frames(take, max(skipped[0], 0), skipped[1]), axis=0) for audio in (take.own, tracks)
        )
        return np.minimum([si_sdr(*pair) for pair in zip(own.T, found.T + 1e-6, strict=True)], PERFECT)

    return list(quality(cleaned) - quality(take.tracks))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("traits", nargs="*", default=list(TRAITS))
    parser.add_argument("--unbraid", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[20, 21, 22, 23])
    args = parser.parse_args()
    unbraid = args.unbraid or build_unbraid()
    tidy = [table(args.folder, 2 + seed % 2, seed) for seed in args.seeds]
    print("| trait | `debleed` | streaming |\n| --- | --- | --- |")
    for name in args.traits:
        results: list[list[float]] = [[], []]
        for take in (Take(take.rate, take.tracks.copy(), take.own.copy()) for take in tidy):
            skipped = TRAITS[name](take, args.folder)
            for result, flags in zip(results, [[], ["--latency", "balanced"]], strict=True):
                result += gains(take, debleed(unbraid, flags, take), skipped)
        print(f"| {name} | {' | '.join(f'{min(own):.1f}, {np.mean(own):.1f}' for own in results)} |", flush=True)


if __name__ == "__main__":
    main()
