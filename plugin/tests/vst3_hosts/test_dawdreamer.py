"""DawDreamer opens the buses that are active by default, and does not compensate for latency."""

from pathlib import Path

import dawdreamer
import numpy as np
import pytest
from signals import RATE, error_db, high, low, mixture


class Track:
    def __init__(self, bundle: str, rate: int = RATE, block: int = 257) -> None:
        self.rate = rate
        self.engine = dawdreamer.RenderEngine(rate, block)
        self.plugin = self.engine.make_plugin_processor("unbraid", bundle)

    def index(self, name: str) -> int:
        return next(found["index"] for found in self.plugin.get_parameters_description() if found["name"] == name)

    def play(self, audio: np.ndarray) -> np.ndarray:
        player = self.engine.make_playback_processor("player", audio)
        self.engine.load_graph([(player, []), (self.plugin, ["player"])])
        return self.replay(audio.shape[1] / self.rate)

    def replay(self, seconds: float) -> np.ndarray:
        self.engine.render(seconds)
        return self.engine.get_audio()


@pytest.mark.parametrize(("rate", "block"), [(44_100, 61), (48_000, 511), (96_000, 1031)])
def test_only_the_main_output_opens_and_unity_nulls(bundle: str, rate: int, block: int) -> None:
    track, audio = Track(bundle, rate, block), mixture(0.5, rate)
    output = track.play(audio)
    assert (track.plugin.get_num_input_channels(), len(output)) == (2, 2)
    assert error_db(output, audio, track.plugin.get_latency_samples()) < -100


def test_automation_teaches_and_the_output_follows_the_state(bundle: str, tmp_path: Path) -> None:
    track = Track(bundle)
    # A bounce waits for each lesson's tuning, so there is only one: the other source takes the rest.
    track.plugin.set_automation(track.index("Learn"), np.repeat([1 / 6, 0], np.array([3, 1]) * RATE))
    track.play(low(4))
    track.plugin.set_parameter(track.index("Learn"), 0)
    track.plugin.set_parameter(track.index("Mute 2"), 1)

    output = track.play(mixture(2))
    assert error_db(output, low(2), track.plugin.get_latency_samples()) < -12

    track.plugin.save_state(str(tmp_path / "state"))
    other = Track(bundle, block=100)
    other.plugin.load_state(str(tmp_path / "state"))
    assert np.array_equal(other.play(mixture(2)), output)


def test_with_all_buses_open_the_sidechain_teaches_and_the_stems_play(
    bundle: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("UNBRAID_ALL_BUSES", "1")
    track = Track(bundle)
    track.plugin.set_parameter(track.index("Learn from"), 1)
    track.plugin.set_automation(track.index("Learn"), np.repeat([1 / 6, 0], np.array([3, 1]) * RATE))
    track.play(np.vstack([high(4), low(4)]))
    track.plugin.set_parameter(track.index("Learn"), 0)

    output, latency = track.play(np.vstack([mixture(2), 0 * mixture(2)])), track.plugin.get_latency_samples()
    assert len(output) == 14
    assert error_db(output[2:4], low(2), latency) < -12
    assert error_db(output[4:6], high(2), latency) < -12
    assert not output[6:].any()
