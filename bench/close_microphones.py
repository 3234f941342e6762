"""Recordings with a microphone for each source, simulated in rooms from dry talk and music.

docs/reference/measurements.md describes the folder that they are made from.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
import soxr
from scipy.signal import butter, oaconvolve, sosfilt

from recordings import si_sdr

ROOM_METRES = [6.0, 4.6, 2.8]
CENTRE = np.array([2.8, 2.1, 1.2])


@dataclass
class Take:
    """Audio is frames by microphones. `own` has each microphone's own source; overheads have none, and come last."""

    rate: int
    tracks: np.ndarray
    own: np.ndarray

    def gains(self, cleaned: np.ndarray) -> list[float]:
        """How far each close microphone's SI-SDR has risen, in dB."""
        return [si_sdr(own, cleaned[:, n]) - si_sdr(own, self.tracks[:, n]) for n, own in enumerate(self.own.T)]


def read(path: Path, rate: int) -> np.ndarray:
    samples, own_rate = soundfile.read(path, always_2d=True)
    mono = soxr.resample(samples.mean(axis=1), own_rate, rate)
    return mono / mono.std()


def responses(source: np.ndarray, microphones: np.ndarray, rate: int, decay_seconds: float) -> np.ndarray:
    absorption, order = pyroomacoustics.inverse_sabine(decay_seconds, ROOM_METRES)
    material = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(ROOM_METRES, fs=rate, materials=material, max_order=min(order, 28))
    room.add_source(source)
    room.add_microphone_array(microphones.T)
    room.compute_rir()
    length = min(len(response[0]) for response in room.rir)
    return np.stack([response[0][:length] for response in room.rir], axis=1)


def heard(dry: np.ndarray, places: list[np.ndarray], rate: int, random: np.random.Generator) -> np.ndarray:
    """The sound at each microphone. It glides to another of the `places` about once a second."""
    knots = np.arange(0, len(dry) + rate, rate)
    chosen = random.integers(len(places), size=len(knots))
    shares = [np.interp(np.arange(len(dry)), knots, chosen == place) for place in range(len(places))]
    parts = (oaconvolve(dry[:, None], place, axes=0)[: len(dry)] for place in places)
    return np.sum([share[:, None] * part for share, part in zip(shares, parts, strict=True)], axis=0)


def circle(count: int, radius: float) -> np.ndarray:
    turns = 0.4 + 2 * np.pi * np.arange(count) / count
    return CENTRE + radius * np.stack([np.cos(turns), np.sin(turns), np.zeros(count)], axis=1)


def voices(folder: Path, count: int, rate: int, frames: int, random: np.random.Generator) -> list[np.ndarray]:
    paths = [path for path in sorted((folder / "voices").glob("libri*")) if soundfile.info(path).duration > 20]
    return [np.resize(read(paths[n], rate), frames) for n in random.choice(len(paths), count, replace=False)]


def conversation(talk: list[np.ndarray], rate: int, shares: list[float], random: np.random.Generator) -> np.ndarray:
    """Turns of about `shares` seconds, which now and then overlap, and short interjections."""
    turns = np.zeros((len(talk), len(talk[0])))
    now, talker = 0, 0
    while now < turns.shape[1]:
        length = int(shares[talker] * random.uniform(0.3, 1.7) * rate)
        turns[talker, now : now + length] = 1
        talker = (talker + int(random.integers(1, len(talk)))) % len(talk)
        if random.random() < 0.3:
            turns[talker, now + length // 2 :][: rate * 2 // 5] = 1
        now += length + int(rate * random.uniform(-0.4, 0.5))
    return np.array(talk) * oaconvolve(turns, np.full((1, rate // 50), 50 / rate), mode="same", axes=1)


def recorded(images: list[np.ndarray], rate: int, noise_db: float, random: np.random.Generator) -> Take:
    """Adds the microphones' hiss, and gives each a gain of its own."""
    tracks = np.sum(images, axis=0)
    tracks += random.normal(size=tracks.shape) * tracks.std() * 10 ** (noise_db / 20)
    gains = 0.3 / np.abs(tracks).max() * 10 ** (random.uniform(-4, 4, tracks.shape[1]) / 20)
    own = np.stack([image[:, n] for n, image in enumerate(images)], axis=1)
    return Take(rate, tracks * gains, own * gains[: len(images)])


def table(folder: Path, count: int, seed: int, takes_turns: bool = True, sway_metres: float = 0.0) -> Take:
    """Talkers round a table, each 20 cm from a microphone."""
    random, rate = np.random.default_rng(seed), 16_000
    talk = voices(folder, count, rate, 40 * rate, random)
    dry = conversation(talk, rate, [4] * count, random) if takes_turns else np.array(talk)
    microphones, images = circle(count, 0.5), []
    for voice, seat in zip(dry, circle(count, 0.7), strict=True):
        seats = [seat + sway_metres * random.uniform(-1, 1, 3) for _ in range(3 if sway_metres else 1)]
        images.append(heard(voice, [responses(seat, microphones, rate, 0.4) for seat in seats], rate, random))
    return recorded(images, rate, -55, random)


def lapels(folder: Path, seed: int, bleed_db: float, turn_seconds: list[float]) -> Take:
    """Each microphone hears the other talker only `bleed_db` down. Both move, and one link's delay jumps."""
    random, rate = np.random.default_rng(seed), 16_000
    dry = conversation(voices(folder, 2, rate, 60 * rate, random), rate, turn_seconds, random)
    images = []
    for talker, seat in enumerate(circle(2, 0.45)):
        places = []
        for _ in range(6):
            microphones = circle(2, 0.4) - [0, 0, 0.3] + random.uniform(-0.05, 0.05, (2, 3))
            place = responses(seat + random.uniform(-0.05, 0.05, 3), microphones, rate, 0.6)
            places.append(place / np.linalg.norm(place, axis=0) * 10 ** (random.normal(0, 0.5, 2) / 20))
        image = heard(dry[talker], places, rate, random)
        image[:, 1 - talker] *= 10 ** (bleed_db / 20) * image[:, talker].std() / image[:, 1 - talker].std()
        early, late = (np.roll(image[:, 1], milliseconds * rate // 1000) for milliseconds in (4, 8))
        image[:, 1] = sosfilt(butter(1, 3000, fs=rate, output="sos"), np.r_[early[: 25 * rate], late[25 * rate :]])
        images.append(image)
    return recorded(images, rate, -35, random)


def band(folder: Path, seed: int) -> Take:
    random, rate = np.random.default_rng(seed), 32_000
    parts = [["francium_vocals"], ["francium_kick", "francium_hats", "francium_claps"], ["francium_synth"]]
    parts.append(["war_of_freedom_guitar"])
    images = []
    for names, place in zip(parts, circle(4, 1.3), strict=True):
        dry = np.sum([np.resize(read(folder / "music" / f"{name}.flac", rate), 25 * rate) for name in names], axis=0)
        images.append(heard(dry / dry.std(), [responses(place, circle(4, 1.0), rate, 0.5)], rate, random))
    return recorded(images, rate, -55, random)


def hit(drum: str, rate: int, random: np.random.Generator) -> np.ndarray:
    """A head's falling modes, and a burst of noise."""
    hz, ring, band_hz, burst, noise = {
        "kick": (55, 0.09, (800, 4000), 0.008, 0.4),
        "snare": (195, 0.06, (400, 9000), 0.07, 1.2),
        "hi-hat": (0, 0.01, (3500, 14_000), 0.05, 1.0),
        "rack": (135, 0.22, (500, 5000), 0.012, 0.5),
        "floor": (85, 0.3, (400, 4000), 0.012, 0.5),
    }[drum]
    time = np.arange(rate) / rate
    phase = 2 * np.pi * hz * np.cumsum(1 + 0.25 * np.exp(-time / 0.04)) / rate
    modes = [random.uniform(0.6, 1) / n**2 * np.sin(n * phase) * np.exp(-n * time / ring) for n in (1, 1.59, 2.3, 2.9)]
    hiss = sosfilt(butter(2, band_hz, "bandpass", fs=rate, output="sos"), random.normal(size=rate))
    return np.sum(modes, axis=0) + noise * hiss * np.exp(-time / burst)


def song(_: Path, seed: int, overheads: bool) -> Take:
    """A synthesised kit. Each tom is hit three times in a minute, 9 dB above the loudest bleed in its track."""
    random, rate = np.random.default_rng(seed), 32_000
    beats: dict[str, list[float]] = {
        "kick": [beat + late for beat in range(0, 116, 2) for late in (0, 0.5)[: 1 + beat // 2 % 2]],
        "snare": list(range(1, 116, 2)),
        "hi-hat": list(np.arange(0, 116, 0.5)),
        "rack": [30.5, 62.25, 94.5],
        "floor": [31.5, 62.75, 95.0],
    }
    drums = CENTRE + [[0, 0.3, -0.8], [-0.3, 0, -0.4], [-0.6, 0, -0.2], [-0.1, 0.35, -0.25], [0.45, 0, -0.45]]
    microphones = np.vstack([drums + [0, 0.04, 0.06], CENTRE + [[-0.5, 0.1, 0.7], [0.5, 0.1, 0.7]]])
    images = []
    for (drum, times), place, level in zip(beats.items(), drums, [1, 1, 0.25, 1, 1], strict=True):
        image = np.zeros((60 * rate, 7 if overheads else 5))
        # A stick never lands twice on one spot.
        spots = [responses(place + random.uniform(-0.02, 0.02, 3), microphones, rate, 0.35) for _ in range(3)]
        for beat in times:
            sound = oaconvolve(hit(drum, rate, random)[:, None], spots[random.integers(3)], axes=0)
            image[int(beat * rate / 2) :][: len(sound)] += level * random.uniform(0.6, 1) * sound[:, : image.shape[1]]
        images.append(image)
    for tom in (3, 4):
        bleed = np.abs(np.sum(images[:3], axis=0)[:, tom]).max()
        images[tom] *= 10 ** (9 / 20) * bleed / np.abs(images[tom][:, tom]).max()
    return recorded(images, rate, -65, random)


TAKES: dict[str, Callable[[Path], Take]] = {
    "two talkers": partial(table, count=2, seed=1),
    "four talkers": partial(table, count=4, seed=2),
    "three at once": partial(table, count=3, seed=3, takes_turns=False),
    "three who sway": partial(table, count=3, seed=4, sway_metres=0.04),
    "lapels, 3 dB": partial(lapels, seed=5, bleed_db=-3, turn_seconds=[4, 4]),
    "lapels, 2 dB": partial(lapels, seed=6, bleed_db=-2, turn_seconds=[5, 3]),
    "interview, 5 dB": partial(lapels, seed=7, bleed_db=-5, turn_seconds=[10, 2]),
    "band": partial(band, seed=8),
    "kit": partial(song, seed=9, overheads=False),
    "kit, overheads": partial(song, seed=10, overheads=True),
}
