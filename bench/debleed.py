"""Scores `unbraid debleed` beside AuxIVA, ILRMA and an automixer, on simulated close microphones.

usage: debleed.py FOLDER [--unbraid BINARY] [--takes DIR]     Needs numpy, scipy, soundfile, soxr and pyroomacoustics.

docs/reference/measurements.md describes the folders.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from scipy.optimize import linear_sum_assignment
from scipy.signal import ShortTimeFFT, lfilter
from scipy.signal.windows import hann

from cargo_build import build_unbraid
from close_microphones import TAKES, Take
from recordings import si_sdr, write_all

ITERATIONS = 30
AUTOMIXER_SECONDS = 0.02


def debleed(unbraid: Path, flags: list[str], take: Take) -> np.ndarray:
    tracks = {f"track-{number}": track for number, track in enumerate(take.tracks.T)}
    with tempfile.TemporaryDirectory() as scratch:
        paths = write_all(Path(scratch, "tracks"), tracks, take.rate)
        command = [str(unbraid), "debleed", *map(str, paths.values()), "-o", scratch, *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return np.stack([soundfile.read(Path(scratch, path.name))[0] for path in paths.values()], axis=1)


def demixed(method: Callable[..., tuple[np.ndarray, np.ndarray]], take: Take) -> np.ndarray:
    """Each output is projected back to a microphone. The truth picks their order, which only helps the method."""
    window = 2 ** round(np.log2(0.128 * take.rate))
    transform = ShortTimeFFT(hann(window, sym=False), window // 4, take.rate)
    spectra = transform.stft(take.tracks.T / take.tracks.std()).T
    # ILRMA starts from NumPy's global generator.
    np.random.seed(0)
    sources, _ = method(spectra, n_iter=ITERATIONS, proj_back=False, return_filters=True)
    images = []
    for microphone in range(take.own.shape[1]):
        scales = pyroomacoustics.bss.projection_back(sources, spectra[:, :, microphone]).conj()
        images.append(transform.istft((sources * scales).T, k1=len(take.tracks)))
    scores = [[si_sdr(own, image) for image in heard] for own, heard in zip(take.own.T, images, strict=True)]
    order = linear_sum_assignment(scores, maximize=True)[1]
    return np.stack([heard[source] for heard, source in zip(images, order, strict=True)], axis=1)


def automixed(take: Take) -> np.ndarray:
    """Gain sharing: each close track's power gain is its share of their power, once their own sources are level."""
    close, retention = take.tracks[:, : take.own.shape[1]], np.exp(-1 / (AUTOMIXER_SECONDS * take.rate))
    powers = lfilter([1 - retention], [1, -retention], (close / np.abs(take.own).max(axis=0)) ** 2, axis=0) + 1e-20
    return np.asarray(close * np.sqrt(powers / powers.sum(axis=1, keepdims=True)))


def takes(folder: Path, further: Path | None) -> Iterator[tuple[str, Take]]:
    yield from ((name, make(folder)) for name, make in TAKES.items())
    for path in sorted(further.glob("*/tracks.wav")) if further else []:
        tracks, rate = soundfile.read(path)
        yield path.parent.name, Take(rate, tracks, soundfile.read(path.with_name("own.wav"))[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--unbraid", type=Path)
    parser.add_argument("--takes", type=Path)
    args = parser.parse_args()
    unbraid = args.unbraid or build_unbraid()
    methods: dict[str, Callable[[Take], np.ndarray]] = {
        "`debleed`": partial(debleed, unbraid, []),
        "streaming": partial(debleed, unbraid, ["--latency", "balanced"]),
        "AuxIVA": partial(demixed, pyroomacoustics.bss.auxiva),
        "ILRMA": partial(demixed, pyroomacoustics.bss.ilrma),
        "automixer": automixed,
    }
    print(f"| take | untouched | {' | '.join(methods)} |\n|{' --- |' * (len(methods) + 2)}")
    for name, take in takes(args.folder, args.takes):
        untouched = np.mean([si_sdr(own, track) for own, track in zip(take.own.T, take.tracks.T, strict=False)])
        gains = [np.mean(take.gains(method(take))) for method in methods.values()]
        print(f"| {name} | {' | '.join(f'{figure:.1f}' for figure in [untouched, *gains])} |", flush=True)


if __name__ == "__main__":
    main()
