"""A host's bounce gives what `unbraid debleed --latency` gives."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile
from bare_host import BareHost
from signals import RATE, error_db


def microphones(count: int) -> np.ndarray:
    """Bursts of noise in turn, each heard by the other microphones 12 dB down and a little late."""
    turns = np.arange(4 * RATE) // 5000 % count == np.arange(count)[:, None]
    sources = np.random.default_rng(1).normal(0, 0.1, turns.shape) * turns
    return np.float32([own + 0.25 * np.roll(sources.sum(axis=0) - own, 30 + 7 * n) for n, own in enumerate(sources)])


def streamed(binary: str, folder: Path, tracks: list[np.ndarray]) -> np.ndarray:
    names = [f"{number}.wav" for number in range(len(tracks))]
    for name, track in zip(names, tracks, strict=True):
        soundfile.write(folder / name, track.T, RATE, subtype="FLOAT")
    subprocess.run([binary, "debleed", *names, "--latency", "balanced", "-o", "clean"], cwd=folder, check=True)
    return np.vstack([soundfile.read(folder / "clean" / name)[0].T for name in names])


@pytest.mark.skipif(sys.platform != "linux", reason="the bare host is Linux's")
def test_a_bounce_with_a_sidechain_matches_the_command_line(bundle: str, binary: str, tmp_path: Path) -> None:
    audio, host = microphones(3)[[0, 0, 1, 2]], BareHost(bundle)
    host.set("Debleed", 0.5)
    host.set("Gain 2", 0)
    host.activate_all_buses()
    bounce, latency = host.bounce(audio[:2], audio[2:])[:2], host.processor.call("getLatencySamples")
    host.close()
    assert error_db(bounce, audio[:2], latency) > -15
    assert error_db(bounce, streamed(binary, tmp_path, [audio[:2], *audio[2:]])[:2], latency) < -120


def test_a_bounce_of_four_channels_matches_the_command_line(bundle: str, binary: str, tmp_path: Path) -> None:
    audio, plugin = microphones(4), pedalboard.load_plugin(bundle)
    plugin.debleed = "Channels"
    plugin.parameters["gain_2_db"].raw_value = 0
    bounce = plugin(audio, RATE)
    assert error_db(bounce, audio) > -15
    assert error_db(bounce, streamed(binary, tmp_path, list(audio))) < -120


@pytest.mark.skipif(sys.platform != "linux", reason="the bare host is Linux's")
def test_blocks_that_are_marked_offline_make_a_bounce(bundle: str, binary: str, tmp_path: Path) -> None:
    audio, host = microphones(2), BareHost(bundle)
    host.set("Debleed", 1)
    host.set("Gain 2", 0)
    host.process(audio[:, :100])
    bounce, latency = host.bounce(audio), host.processor.call("getLatencySamples")
    host.close()
    assert error_db(bounce, streamed(binary, tmp_path, list(audio)), latency) < -120
