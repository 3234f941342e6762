"""pedalboard uses only the main bus, and compensates for the reported latency."""

import subprocess
import time
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile
from signals import RATE, error_db, mixture


@pytest.fixture(scope="module")
def plugin(bundle: str) -> pedalboard.VST3Plugin:
    return pedalboard.load_plugin(bundle)


@pytest.mark.parametrize("rate", [44_100, 48_000, 96_000])
@pytest.mark.parametrize(("block", "channels"), [(37, 2), (509, 1), (2049, 2)])
def test_unity_nulls(plugin: pedalboard.VST3Plugin, rate: int, block: int, channels: int) -> None:
    audio = mixture(0.5, rate)[:channels]
    assert error_db(plugin(audio, rate, buffer_size=block), audio) < -100


def test_a_change_of_latency_is_reported(bundle: str) -> None:
    plugin, audio = pedalboard.load_plugin(bundle), mixture(1, 48_000)
    for latency, frames in [("Live", 288), ("Studio", 6144), ("Balanced", 1152)]:
        plugin.latency = latency
        assert error_db(plugin(audio, 48_000), audio) < -100
        assert plugin.reported_latency_samples == frames


def test_the_state_moves_to_a_new_instance(bundle: str) -> None:
    plugin = pedalboard.load_plugin(bundle)
    plugin.mute_1 = True
    separated = plugin(mixture(2), RATE)
    assert error_db(separated, mixture(2)) > -30

    other = pedalboard.load_plugin(bundle)
    other.raw_state = plugin.raw_state
    assert np.array_equal(other(mixture(2), RATE, buffer_size=129), separated)


def test_a_gain_set_after_the_last_block_is_in_the_state(bundle: str) -> None:
    plugin, other = pedalboard.load_plugin(bundle), pedalboard.load_plugin(bundle)
    plugin(mixture(0.5), RATE)
    plugin.gain_2_db = -12
    other.raw_state = plugin.raw_state
    assert other.gain_2_db == -12


def test_a_bounce_matches_the_command_line(bundle: str, binary: str, tmp_path: Path) -> None:
    audio = mixture(4) + np.random.default_rng(1).normal(0, 0.02, (2, 4 * RATE)).astype(np.float32)
    soundfile.write(tmp_path / "in.wav", audio.T, RATE, subtype="FLOAT")
    command = "separate in.wav --preset voice-noise -o stems --gain noise=-12 --remix out.wav"
    subprocess.run([binary, *command.split()], cwd=tmp_path, check=True)
    plugin = pedalboard.load_plugin(bundle)
    plugin.gain_2_db = -12
    bounce = plugin(audio, RATE, buffer_size=480)
    assert error_db(bounce, audio) > -30
    assert error_db(bounce, soundfile.read(tmp_path / "out.wav", dtype="float32")[0].T) < -120


def test_twenty_idle_instances_keep_no_thread_busy(bundle: str) -> None:
    plugins = [pedalboard.VST3Plugin(bundle) for _ in range(20)]
    for plugin in plugins:
        assert error_db(plugin(mixture(0.5), RATE), mixture(0.5)) < -100

    def busy_seconds() -> float:
        before = time.process_time()
        time.sleep(0.5)
        return time.process_time() - before

    # The workers may take any time to finish, but a spinning thread never does.
    assert any(busy_seconds() < 0.1 for _ in range(120))
