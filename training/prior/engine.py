"""The trainer's end of engine.rs."""

import json
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from training.network import PATCHES

BANDS, BINS, CUES = 342, 721, 60
LIVE, BALANCED, STUDIO = range(3)

# The floats of one step: cues, two rows of odds, then the spectrum of the mixture and of the truth.
FIELDS = [CUES * PATCHES, BANDS, BANDS, BINS, BINS, BINS, BINS]

# The cues that change sign when two voices change roles: the shares and the contrast.
SIDED_CUES = slice(32, 52)


class Engine:
    def __init__(self, program: Path) -> None:
        pipe, one_thread = subprocess.PIPE, os.environ | {"RAYON_NUM_THREADS": "1"}
        self.process = subprocess.Popen([program], stdin=pipe, stdout=pipe, env=one_thread)

    def ask(self, task: dict, audio: Sequence[np.ndarray] = ()) -> np.ndarray:
        requests, answers = self.process.stdin, self.process.stdout
        assert requests and answers
        requests.write(json.dumps({"task": task, "lengths": [len(samples) for samples in audio]}).encode() + b"\n")
        requests.writelines(samples.astype("<f4").tobytes() for samples in audio)
        requests.flush()
        count = answers.read(8)
        if not count:
            raise SystemExit(f"the engine stopped at {task}")
        return np.frombuffer(answers.read(4 * int.from_bytes(count, "little")), "<f4")

    def layout(self) -> tuple[np.ndarray, np.ndarray]:
        """Each band's slot in a row of cells, and bands x bins of how a mask is spread."""
        values = self.ask({"layout": {}})
        return values[:BANDS].astype(int), values[BANDS:].reshape(BANDS, BINS)

    def learn(self, path: Path, examples: Sequence[np.ndarray], voices: int, rest: bool, steps: int) -> None:
        self.ask({"learn": {"path": str(path), "voices": voices, "rest": rest, "steps": steps}}, examples)

    def play(self, model: dict, source: int, latency: int, audio: Sequence[np.ndarray]) -> np.ndarray:
        """Steps x FIELDS."""
        return self.ask({"play": {"model": model, "source": source, "latency": latency}}, audio).reshape(
            -1, sum(FIELDS)
        )
