"""Voices and noises to train on. A sound keeps its character, and gives a new take whenever it is asked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import fft, signal

RATE = 16000

Random = np.random.Generator
Take = Callable[[Random, int], np.ndarray]


def without_long_pauses(voice: np.ndarray) -> np.ndarray:
    frames = voice[: len(voice) // 320 * 320].reshape(-1, 320)
    power = (frames**2).mean(axis=1)
    is_near_talk = np.convolve(power > 2e-3 * np.percentile(power, 95), np.ones(19), "same") > 0
    return frames[is_near_talk].ravel()


def read_folder(folder: Path, cache: Path) -> list[np.ndarray]:
    """Every recording in a folder, in mono at 16 kHz."""
    cache.mkdir(parents=True, exist_ok=True)
    paths = sorted(folder.iterdir())
    for path in paths:
        if not (decoded := cache / f"{path.name}.npy").exists():
            samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
            samples = soxr.resample(samples.mean(axis=1), rate, RATE)
            np.save(cache / "part.npy", without_long_pauses(samples) if folder.name == "voices" else samples)
            (cache / "part.npy").replace(decoded)
    return [np.load(cache / f"{path.name}.npy") for path in paths]


def unit(samples: np.ndarray) -> np.ndarray:
    return np.asarray(samples / (samples.std() + 1e-9), np.float32)


def excerpt(recording: np.ndarray, random: Random, length: int, speed: float) -> np.ndarray:
    start, needed = random.integers(len(recording)), int(length * speed) + 64
    if needed < len(recording):
        start %= len(recording) - needed
    piece = np.resize(np.concatenate([recording[start : start + needed], recording[: min(start, needed)]]), needed)
    return np.asarray(soxr.resample(piece, RATE * speed, RATE)[:length])


def tone(random: Random, spread_db: float, tilt_db: float = 0) -> np.ndarray:
    """A filter with a random smooth response, which also rises by `tilt_db` an octave."""
    hz = np.maximum(np.linspace(0, RATE / 2, 257), 40)
    decibels = np.interp(np.log2(hz), np.linspace(5, 13, 12), random.normal(0, spread_db, 12)) + tilt_db * np.log2(
        hz / 500
    )
    return np.asarray(np.roll(fft.irfft(10 ** (decibels / 20)), 256) * np.hanning(512), np.float32)


def brightened(voice: "Voice", random: Random) -> "Voice":
    """The recordings are compressed, and their sibilants are duller than a good microphone's."""
    shelf = signal.firwin2(
        33, [0, 3500, 6000, RATE / 2], [1, 1, *[10 ** max(0, random.uniform(-0.4, 0.6))] * 2], fs=RATE
    )
    return replace(voice, response=np.convolve(voice.response, shelf))


def room(random: Random, tail: float) -> np.ndarray:
    """A response whose reverberation has `tail` times the direct sound's amplitude."""
    seconds = np.arange(RATE // 2) / RATE
    response = random.normal(size=len(seconds)) * 1e-3 ** (seconds / random.uniform(0.15, 0.8)) * (seconds > 0.003)
    response = signal.lfilter([1], [1, -random.uniform(0, 0.6)], response)
    response *= tail / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(response, np.float32)


def through(response: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return unit(signal.oaconvolve(samples.astype(np.float32), response)[: len(samples)])


def wander(random: Random, length: int, hz: float) -> np.ndarray:
    """A smooth curve of about unit spread that changes `hz` times a second."""
    points = random.normal(size=int(length / RATE * hz) + 2)
    return np.asarray(np.interp(np.arange(length) * (hz / RATE), np.arange(len(points)), points), np.float32)


@dataclass
class Voice:
    lesson: np.ndarray
    later: np.ndarray
    speed: float
    response: np.ndarray

    def example(self) -> np.ndarray:
        return through(self.response, soxr.resample(self.lesson, RATE * self.speed, RATE))

    def __call__(self, random: Random, length: int) -> np.ndarray:
        # People do not go on talking as they did in the lesson.
        speed = self.speed * np.exp(random.normal(0, 0.05) * (random.random() < 0.35))
        return through(self.response, excerpt(self.later, random, length, speed))


def coloured(character: Random) -> Take:
    depth, hz = character.uniform(0, 1) ** 3, 10 ** character.uniform(-0.5, 1.3)
    return lambda random, n: random.standard_normal(n, np.float32) * np.exp(depth * wander(random, n, hz))


def machine(character: Random) -> Take:
    """Hum, whine or a siren: a buzz whose pitch stays or drifts."""
    pitch, drift, hiss = 10 ** character.uniform(1.4, 3.3), character.uniform(0, 0.5) ** 3, character.uniform(0, 1) ** 2
    count = max(1, min(int(character.integers(1, 60)), int(0.4 * RATE / pitch)))
    cycle = unit(fft.irfft(np.r_[0, character.normal(size=count) ** 2 * np.exp(7j * character.random(count))], 2048))

    def take(random: Random, n: int) -> np.ndarray:
        cycles = np.cumsum(pitch / RATE * np.exp(drift * wander(random, n, 0.7)), dtype=float)
        return np.asarray(cycle[(cycles * 2048).astype(int) % 2048] + hiss * random.standard_normal(n, np.float32))

    return take


def clatter(character: Random) -> Take:
    """Dishes, keys, knocks or rain: a few objects, struck at random or in rhythm."""
    seconds, objects = np.arange(RATE // 2) / RATE, []
    lowest, ring, rate = character.uniform(1.9, 3.3), character.uniform(-2.5, -0.8), 10 ** character.uniform(0, 2)
    for _ in range(character.integers(1, 6)):
        hz, decays = 10 ** character.uniform(lowest, 3.88, (6, 1)), 10 ** character.normal(ring, 0.25, (6, 1))
        modes = character.normal(size=(6, 1)) * np.sin(2 * np.pi * hz * seconds) * np.exp(-seconds / decays)
        burst = character.normal(size=len(seconds)) * np.exp(-seconds / 10 ** character.uniform(-3.3, -1.5))
        objects.append((modes.sum(axis=0) + character.uniform(0, 3) * burst).astype(np.float32))
    jitter = character.choice([0.03, 1])

    def take(random: Random, n: int) -> np.ndarray:
        gaps = 1 - jitter + jitter * random.exponential(size=int(2 * rate * n / RATE) + 2)
        result = np.zeros(n + len(seconds), np.float32)
        for start in (np.cumsum(gaps) * RATE / rate).astype(int) % n:
            result[start : start + len(seconds)] += objects[random.integers(len(objects))] * random.lognormal(0, 0.7)
        return unit(result[:n]) + 0.03 * random.standard_normal(n, np.float32)

    return take


@dataclass
class Library:
    voices: list[np.ndarray]
    noises: list[np.ndarray]
    music: list[np.ndarray]

    def __post_init__(self) -> None:
        # Long recordings count for more, but not in proportion, since the number of talkers matters most.
        lengths = np.array([len(voice) / RATE for voice in self.voices])
        chances = np.where(lengths > 60, 8, np.where(lengths > 17, 0.5, 1)) * (lengths > 7)
        self.chances = chances / chances.sum()

    def recording(self, random: Random) -> np.ndarray:
        return self.voices[random.choice(len(self.voices), p=self.chances)]

    def voice(self, random: Random, seconds: float, apart_from: np.ndarray | None = None) -> Voice:
        """A talker with a lesson of up to `seconds`, which later takes never use."""
        while (recording := self.recording(random)) is apart_from:
            pass
        cut = min(int(seconds * RATE), len(recording) * 9 // 20)
        lesson, later = (
            (recording[:cut], recording[cut:]) if random.random() < 0.5 else (recording[-cut:], recording[:-cut])
        )
        response = tone(random, random.uniform(0, 3), random.normal(0, 1))
        if random.random() < 0.2:
            response = signal.fftconvolve(response, room(random, random.uniform(0.1, 0.7)))
        return Voice(lesson, later, float(np.exp(np.clip(random.normal(0, 0.08), -0.18, 0.18))), response)

    def recorded(self, character: Random, recordings: list[np.ndarray]) -> Take:
        recording, speed = recordings[character.integers(len(recordings))], np.exp(character.normal(0, 0.3))
        # Some recordings hold long digital silences.
        return lambda random, n: excerpt(recording, random, n, speed) + 1e-5 * random.standard_normal(n, np.float32)

    def babble(self, character: Random) -> Take:
        talkers = [self.recording(character) for _ in range(character.integers(5, 12))]
        response = room(character, character.uniform(0.5, 3))
        return lambda random, n: through(
            response, np.sum([unit(excerpt(own, random, n, 1)) for own in talkers], axis=0)
        )

    def noise(self, character: Random) -> Take:
        """One to three layers, each through a filter of its own."""
        layers = []
        for index in range(character.choice([1, 2, 3], p=[0.5, 0.35, 0.15])):
            kind = character.choice(6, p=[0.38, 0.1, 0.06, 0.18, 0.09, 0.19])
            if kind < 2:
                take = self.recorded(character, [self.noises, self.music][kind])
            else:
                take = [self.babble, coloured, machine, clatter][kind - 2](character)
            response = tone(character, character.uniform(1, 7), character.normal(-3 * (kind == 3), 2))
            if kind == 5 and character.random() < 0.6:
                response = signal.fftconvolve(response, room(character, character.uniform(0.2, 1.5)))
            layers.append((take, response, 10 ** (character.uniform(-0.8, 0) * (index > 0))))
        return lambda random, n: unit(
            np.sum([gain * through(taps, take(random, n)) for take, taps, gain in layers], axis=0)
        )


def is_kept_aside(voice: int) -> bool:
    """Every sixteenth voice is never trained on."""
    return voice % 16 == 0


def read_library(recordings: Path, cache: Path) -> Library:
    voices, noises, music = (read_folder(recordings / kind, cache / kind) for kind in ("voices", "noise", "music"))
    # A singer is a voice, and so no noise.
    names = sorted(path.name for path in (recordings / "music").iterdir())
    return Library(voices, noises, [track for name, track in zip(names, music, strict=True) if "vocals" not in name])
