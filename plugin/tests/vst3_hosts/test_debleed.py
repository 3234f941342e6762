"""A host's bounce gives what `unbraid debleed --latency` gives."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import RATE, error_db
from test_dawdreamer import Track


def microphones(count: int) -> np.ndarray:
    """Bursts of noise in turn, each heard by the other microphones 12 dB down and a little late."""
    turns = np.arange(4 * RATE) // 5000 % count == np.arange(count)[:, None]
    sources = np.random.default_rng(1).normal(0, 0.1, turns.shape) * turns
    return np.float32([own + 0.25 * np.roll(sources.sum(axis=0) - own, 30 + 7 * n) for n, own in enumerate(sources)])


@pytest.mark.parametrize(("debleed", "main", "count"), [(0.5, 1, 3), (1.0, 4, 4)], ids=["sidechain", "four channels"])
def test_a_bounce_matches_the_command_line(
    bundle: str, binary: str, tmp_path: Path, debleed: float, main: int, count: int
) -> None:
    audio = microphones(count)
    soundfile.write(tmp_path / "in.wav", audio.T, RATE, subtype="FLOAT")
    subprocess.run([binary, *"debleed in.wav --latency balanced -o clean".split()], cwd=tmp_path, check=True)
    expected = np.array([soundfile.read(tmp_path / f"clean/in-{n + 1}.wav")[0] for n in range(main)])

    track = Track(bundle)
    track.plugin.set_bus(main, main)
    track.plugin.set_parameter(track.index("Debleed"), debleed)
    track.plugin.set_parameter(track.index("Gain 2"), 0)
    bounce, latency = track.play(audio)[:main], track.plugin.get_latency_samples()
    assert error_db(bounce, audio[:main], latency) > -15
    assert error_db(bounce, expected, latency) < -120
