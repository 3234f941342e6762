"""What VST3 asks of a plugin: which thread calls the host, and what is released."""

import sys
import time
from collections.abc import Iterator

import numpy as np
import pytest
from bare_host import BLOCK, DEFAULT_ACTIVE, INPUT, LATENCY_CHANGED, OUTPUT, BareHost
from signals import error_db, high, low, mixture

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the run loop is Linux's")

NO_AUDIO = np.zeros((2, 0))


@pytest.fixture
def host(bundle: str) -> Iterator[BareHost]:
    host = BareHost(bundle)
    yield host
    host.close()


@pytest.mark.parametrize("run_loop_in", ["factory", "instance"])
def test_a_new_latency_is_announced_on_the_ui_thread(bundle: str, run_loop_in: str) -> None:
    host = BareHost(bundle, run_loop_in)
    host.set("Latency", 1)
    host.process(NO_AUDIO)
    assert host.requests == [(LATENCY_CHANGED, True)]
    assert host.processor.call("getLatencySamples") == 2048
    host.close()
    assert not host.watched


def test_a_lesson_with_the_editor_closed_marks_the_project(host: BareHost) -> None:
    host.set("Learn", 1 / 6)
    for block in np.split(low(3), range(BLOCK, low(3).shape[1], BLOCK), axis=1):
        host.process(block)
    assert not host.requests

    host.set("Learn", 0)
    deadline = time.monotonic() + 300
    while not host.requests and time.monotonic() < deadline:
        host.process(NO_AUDIO)
    assert host.requests == [("dirty", True)]


def test_only_the_main_buses_are_active_by_default(host: BareHost) -> None:
    assert host.bus_flags(INPUT) == [DEFAULT_ACTIVE, 0]
    assert host.bus_flags(OUTPUT) == [DEFAULT_ACTIVE, 0, 0, 0, 0, 0, 0]


def test_once_they_are_active_the_sidechain_teaches_and_the_stems_play(host: BareHost) -> None:
    host.activate_all_buses()
    host.set("Learn from", 1)
    host.set("Learn", 1 / 6)
    host.bounce(high(3), low(3))
    host.set("Learn", 0)
    host.bounce(high(1), low(1))

    output, latency = host.bounce(mixture(2), 0 * mixture(2)), host.processor.call("getLatencySamples")
    assert error_db(output[:2], mixture(2), latency) < -100
    assert error_db(output[2:4], low(2), latency) < -12
    assert error_db(output[4:6], high(2), latency) < -12
    assert not output[6:].any()


def test_the_tail_is_known_before_the_first_block(host: BareHost) -> None:
    assert host.processor.call("getTailSamples") == host.processor.call("getLatencySamples") > 0


def test_the_output_is_not_left_flagged_as_silent(host: BareHost) -> None:
    assert host.process(low(0.1)) == 0


def test_a_view_leaves_the_run_loop_with_its_frame(host: BareHost) -> None:
    before = dict(host.watched)
    view = host.create_view()
    assert len(host.watched) == len(before) + 1
    view.call("setFrame", None)
    view.call("release")
    assert host.watched == before
