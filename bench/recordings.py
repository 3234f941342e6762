"""Mixtures made from a folder of recordings, and a cache of what `unbraid` makes of them.

docs/internals/methods.md describes the folder.
"""

import hashlib
import json
import os
import subprocess
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from scipy.signal import oaconvolve

TEST_RMS = 0.03


@dataclass
class Mixture:
    """Audio is frames by channels."""

    name: str
    rate: int
    examples: dict[str, np.ndarray]
    truths: dict[str, np.ndarray]
    scored: list[str]

    @property
    def mix(self) -> np.ndarray:
        return np.sum(list(self.truths.values()), axis=0)

    @property
    def seconds(self) -> float:
        return len(self.mix) / self.rate

    def gain(self, stems: dict[str, np.ndarray]) -> float:
        """How far the scored stems' mean SI-SDR lies above the mixture's, in dB."""
        pairs = [(self.truths[name], stems[name]) for name in self.scored]
        return float(np.mean([si_sdr(truth, stem) - si_sdr(truth, self.mix) for truth, stem in pairs]))


class Recordings:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.groups = tomllib.loads((folder / "cases.toml").read_text(encoding="utf-8"))

    def clip(self, name: str, rate: int) -> np.ndarray:
        paths = [self.folder / "clips" / f"{name}.{extension}" for extension in ("flac", "wav")]
        samples, own_rate = soundfile.read(next(filter(Path.exists, paths), paths[0]), always_2d=True)
        return soxr.resample(samples, own_rate, rate) if own_rate != rate else samples

    def group(self, group: str) -> list[Mixture]:
        return [self.mixture(group, case) for case in self.groups[group]["cases"]]

    def mixture(self, group: str, case: str) -> Mixture:
        recipe = self.groups[group]["cases"][case]
        rate, (example_seconds, test_seconds) = recipe["rate"], recipe["split"]
        mixture = Mixture(f"{group}-{case}", rate, {}, {}, self.groups[group].get("score", list(recipe["sources"])))
        for source, description in recipe["sources"].items():
            name, *position = description.split(" @ ")
            samples = self.clip(name, rate)[: (example_seconds + test_seconds) * rate]
            if not recipe.get("stereo", False):
                samples = samples.mean(axis=1)[:, None]
            if position:
                samples = oaconvolve(samples, self.response(position[0], rate), axes=0)[: len(samples)]
            example, truth = np.split(samples, [example_seconds * rate])
            scale = TEST_RMS / truth.std() if recipe.get("level", True) else 1.0
            mixture.examples[source], mixture.truths[source] = scale * example, scale * truth
        return mixture

    def response(self, position: str, rate: int) -> np.ndarray:
        """The two-channel impulse response of a pan angle in degrees, or of a clip."""
        try:
            turn = np.radians(45 + float(position) / 2)
        except ValueError:
            return self.clip(position, rate)
        return np.array([[np.cos(turn), np.sin(turn)]])


def si_sdr(truth: np.ndarray, estimate: np.ndarray) -> float:
    explained = np.vdot(truth, estimate) ** 2 / np.vdot(truth, truth)
    return float(10 * np.log10(explained / (np.vdot(estimate, estimate) - explained)))


def write_all(folder: Path, signals: dict[str, np.ndarray], rate: int) -> dict[str, Path]:
    folder.mkdir()
    paths = {name: folder / f"{name}.wav" for name in signals}
    for name, path in paths.items():
        soundfile.write(path, signals[name], rate, subtype="FLOAT")
    return paths


class Program:
    """An executable, and the results that this very build of it has given for these recordings."""

    def __init__(self, path: Path, recordings: Recordings, cache: Path) -> None:
        self.path = path
        digest = hashlib.sha256(path.read_bytes() + repr((recordings.folder.resolve(), recordings.groups)).encode())
        self.cache = cache / f"{path.stem}-{digest.hexdigest()[:12]}"
        self.cache.mkdir(parents=True, exist_ok=True)

    def run(self, *words: object) -> tuple[subprocess.CompletedProcess[str], float]:
        """Returns the finished process and its CPU seconds."""
        before = os.times()
        done = subprocess.run([self.path, *map(str, words)], capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, done.args))} failed:\n{done.stderr}")
        after = os.times()
        return done, after.children_user + after.children_system - before.children_user - before.children_system

    def remembered(self, key: list[str], work: Callable[[Path], dict[str, Any]]) -> dict[str, Any]:
        """`work` gets a scratch folder."""
        path = self.cache / f"{'_'.join(key)}.json"
        if not path.exists():
            with tempfile.TemporaryDirectory() as scratch:
                result = work(Path(scratch))
            path.write_text(json.dumps(result))
        return dict(json.loads(path.read_text()))


class Unbraid(Program):
    """A result holds the gain in dB, and the load: CPU seconds for each second of audio."""

    def preset(self, mixture: Mixture, training: str) -> Path:
        path = self.cache / f"{mixture.name}-{training}.unbraid"
        if not path.exists():
            with tempfile.TemporaryDirectory() as scratch:
                examples = write_all(Path(scratch, "examples"), mixture.examples, mixture.rate)
                pairs = [f"{name}={example}" for name, example in examples.items()]
                self.run("learn", *pairs, "--train", training, "-o", path)
        return path

    def stems(self, mixture: Mixture, scratch: Path, *flags: object) -> tuple[dict[str, np.ndarray], float]:
        """Returns the stems and the CPU seconds."""
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            mix = write_all(Path(folder, "input"), {"mix": mixture.mix}, mixture.rate)["mix"]
            _, seconds = self.run("separate", mix, "-o", Path(folder, "stems"), *flags)
            paths = Path(folder, "stems").glob("*.wav")
            return {path.stem: soundfile.read(path, always_2d=True)[0] for path in paths}, seconds

    def taught(self, mixture: Mixture, *flags: str, training: str = "factorise") -> dict[str, Any]:
        def work(scratch: Path) -> dict[str, Any]:
            stems, seconds = self.stems(mixture, scratch, "--preset", self.preset(mixture, training), *flags)
            return {"gain": mixture.gain(stems), "load": seconds / mixture.seconds}

        return self.remembered([mixture.name, training, *flags], work)

    def untaught(self, mixture: Mixture, *flags: str) -> dict[str, Any]:
        """The stems count in their best order."""

        def work(scratch: Path) -> dict[str, Any]:
            stems, seconds = self.stems(mixture, scratch, "--blind", len(mixture.truths), *flags)
            orders = (dict(zip(mixture.truths, order, strict=True)) for order in permutations(stems.values()))
            return {"gain": max(map(mixture.gain, orders)), "load": seconds / mixture.seconds}

        return self.remembered([mixture.name, "untaught", *flags], work)
