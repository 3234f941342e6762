"""A VST3 host for Linux that records what the plugin asks of it, which real hosts do not tell."""

import ctypes
import select
import threading
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, byref, c_double, c_float, c_int32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
from signals import RATE

BLOCK = 1600
OK, NO_INTERFACE = 0, -1
LATENCY_CHANGED = 8
PARAMETER_IDS = {
    name: int(number)
    for line in (Path(__file__).parents[1] / "fixtures" / "parameter-ids.txt").read_text().splitlines()
    for number, name in [line.split(" ", 1)]
}

# Each interface's ID, and the places of the methods that are called here.
Interface = tuple[str, dict[str, int]]
FACTORY: Interface = ("4555A2ABC1234E579B12291036878931", {"createInstance": 6, "setHostContext": 9})
COMPONENT: Interface = (
    "E831FF31F2D54301928EBBEE25697802",
    {"initialize": 3, "terminate": 4, "getBusCount": 7, "getBusInfo": 8, "activateBus": 10, "setActive": 11},
)
PROCESSOR: Interface = (
    "42043F99B7DA453CA569E79D9AAEC33D",
    {"getLatencySamples": 6, "setupProcessing": 7, "setProcessing": 8, "process": 9, "getTailSamples": 10},
)
CONTROLLER: Interface = (
    "DCD7BBE37742448DA874AACC979C759E",
    {"getParamNormalized": 14, "setParamNormalized": 15, "setComponentHandler": 16, "createView": 17},
)
VIEW: Interface = ("", {"attached": 4, "removed": 5, "setFrame": 12})
SCALE: Interface = ("65ED96908AC445258AADEF7A72EA703F", {"setContentScaleFactor": 3})
EVENT_HANDLER: Interface = ("", {"onFDIsSet": 3})
REAL_TIME, OFFLINE = 0, 2
AUDIO, INPUT, OUTPUT, DEFAULT_ACTIVE = 0, 0, 1, 1
HANDLER_2_ID = "F040B4B3A36045ECABCDC045B4D5A2CC"
RUN_LOOP_ID = "18C3536697764F1A9C5B83857A871389"


class Setup(ctypes.Structure):
    _fields_ = [("mode", c_int32), ("sample_size", c_int32), ("max_frames", c_int32), ("rate", c_double)]


class Bus(ctypes.Structure):
    _fields_ = [("channels", c_int32), ("silence_flags", c_uint64), ("buffers", POINTER(c_void_p))]


class BusInfo(ctypes.Structure):
    _fields_ = [
        *[(name, c_int32) for name in ["media_type", "direction", "channels"]],
        ("name", ctypes.c_uint16 * 128),
        ("bus_type", c_int32),
        ("flags", c_int32),
    ]


class Block(ctypes.Structure):
    _fields_ = [
        *[(name, c_int32) for name in ["mode", "sample_size", "frames", "input_count", "output_count"]],
        ("inputs", POINTER(Bus)),
        ("outputs", POINTER(Bus)),
        ("events_and_transport", c_void_p * 5),
    ]


class Theirs:
    """An object of the plugin's."""

    def __init__(self, address: int | None, interface: Interface) -> None:
        self.address = c_void_p(address)
        self.places = {"queryInterface": 0, "release": 2} | interface[1]

    def call(self, method: str, *arguments: object, returns: type = c_int32) -> int:
        table = ctypes.cast(self.address, POINTER(POINTER(c_void_p)))[0]
        return CFUNCTYPE(returns)(table[self.places[method]])(self.address, *arguments)

    def query(self, interface: Interface) -> "Theirs":
        found = c_void_p()
        assert self.call("queryInterface", bytes.fromhex(interface[0]), byref(found)) == OK
        return Theirs(found.value, interface)


class Ours:
    """An object of the host's. Each method takes two words, and ignores any that were not passed."""

    def __init__(self, methods: list[Callable[[Any, Any], object]], others: dict[str, "Ours"] | None = None) -> None:
        def query(wanted: int, found: int) -> int:
            other = (others or {}).get(ctypes.string_at(wanted, 16).hex().upper())
            c_void_p.from_address(found).value = other.address.value if other else None
            return OK if other else NO_INTERFACE

        method_type = CFUNCTYPE(c_int32, c_void_p, c_void_p, c_void_p)
        self.functions = [
            method_type(lambda _, first, second, method=method: method(first, second) or OK)
            for method in [query, ignore, ignore, *methods]
        ]
        self.table = (method_type * len(self.functions))(*self.functions)
        self.object = ctypes.pointer(self.table)
        self.address = c_void_p(ctypes.addressof(self.object))


def ignore(_first: object, _second: object) -> None:
    """A method that the tests do not watch."""


def low_half(word: int) -> int:
    return word & 0xFFFFFFFF


class BareHost:
    """`run_loop_in` is "factory" or "instance": the context that offers the run loop."""

    def __init__(self, bundle: str, run_loop_in: str = "factory") -> None:
        # Each request, and whether it came on the UI thread.
        self.requests: list[tuple[object, bool]] = []
        self.watched: dict[int, int] = {}
        run_loop = Ours([self.watch, self.unwatch])
        self.context = Ours([], {RUN_LOOP_ID: run_loop})
        self.frame = Ours([lambda _, rect: self.note(size_of(rect))], {RUN_LOOP_ID: run_loop})
        self.handler = Ours(
            [ignore, ignore, ignore, lambda flags, _: self.note(low_half(flags))],
            {HANDLER_2_ID: Ours([lambda *_: self.note("dirty")])},
        )

        library = ctypes.CDLL(str(next(Path(bundle).rglob("*.so"))))
        library.GetPluginFactory.restype = c_void_p
        first_factory = Theirs(library.GetPluginFactory(), ("", {}))
        factory, made = first_factory.query(FACTORY), c_void_p()
        first_factory.call("release")
        factory.call("setHostContext", self.context.address if run_loop_in == "factory" else None)
        assert factory.call("createInstance", b"UnbraidSeparator", bytes.fromhex(COMPONENT[0]), byref(made)) == OK
        factory.call("release")
        self.component = Theirs(made.value, COMPONENT)
        self.component.call("initialize", self.context.address if run_loop_in == "instance" else None)
        self.processor, self.controller = self.component.query(PROCESSOR), self.component.query(CONTROLLER)
        self.controller.call("setComponentHandler", self.handler.address)
        self.processor.call("setupProcessing", byref(Setup(max_frames=BLOCK, rate=RATE)))
        assert self.component.call("setActive", 1) == OK
        self.requests.clear()

    def close(self) -> None:
        self.component.call("setActive", 0)
        self.component.call("terminate")
        for part in [self.processor, self.controller, self.component]:
            part.call("release")

    def note(self, request: object) -> None:
        self.requests.append((request, threading.current_thread() is threading.main_thread()))

    def watch(self, handler: int, descriptor: int) -> None:
        self.watched[handler] = low_half(descriptor)

    def unwatch(self, handler: int, _: object) -> None:
        del self.watched[handler]

    def run_loop_once(self) -> None:
        ready = select.select(self.watched.values(), [], [], 0.02)[0]
        for handler, descriptor in list(self.watched.items()):
            if descriptor in ready:
                Theirs(handler, EVENT_HANDLER).call("onFDIsSet", descriptor)

    def bus_flags(self, direction: int) -> list[int]:
        infos = [BusInfo() for _ in range(self.component.call("getBusCount", AUDIO, direction))]
        for index, bus in enumerate(infos):
            assert self.component.call("getBusInfo", AUDIO, direction, index, byref(bus)) == OK
        return [bus.flags for bus in infos]

    def set(self, name: str, normalised: float) -> None:
        self.controller.call("setParamNormalized", PARAMETER_IDS[name], c_double(normalised))

    def process(self, audio: np.ndarray) -> int:
        """Plays one stereo block on an audio thread, and returns the output's silence flags."""
        return self.play([np.array(audio, dtype=np.float32, order="C")], REAL_TIME)

    def activate_all_buses(self) -> None:
        """As a host does when it opens a project that uses the sidechain and the stems."""
        self.component.call("setActive", 0)
        for direction in [INPUT, OUTPUT]:
            for index in range(self.component.call("getBusCount", AUDIO, direction)):
                assert self.component.call("activateBus", AUDIO, direction, index, 1) == OK
        assert self.component.call("setActive", 1) == OK

    def bounce(self, audio: np.ndarray, sidechain: np.ndarray | None = None) -> np.ndarray:
        """As Ardour exports: the blocks are marked as offline, and the plugin is not activated again.

        With a sidechain, the six stems follow the output in the result.
        """
        if sidechain is not None:
            audio = np.vstack([audio, np.full((12, audio.shape[1]), np.nan), sidechain])
        parts = np.split(audio, range(BLOCK, audio.shape[1], BLOCK), axis=1)
        blocks = [np.array(part, dtype=np.float32, order="C") for part in parts]
        self.play(blocks, OFFLINE)
        return np.hstack(blocks)[:14]

    def play(self, blocks: list[np.ndarray], mode: int) -> int:
        """Each block has the main bus, which is processed in place. The stems and the sidechain may follow it."""
        calls: list[tuple[str, object]] = [("setProcessing", 1)]
        for samples in blocks:
            rows = [channel.ctypes.data for channel in samples]
            pairs = [(c_void_p * 2)(*rows[first : first + 2]) for first in range(0, len(rows), 2)]
            inputs, outputs = buses([pairs[0], *pairs[7:]], 0), buses(pairs[:7], 0b11)
            block = Block(mode, 0, samples.shape[1], len(inputs), len(outputs), inputs, outputs)
            calls.append(("process", byref(block)))
        calls.append(("setProcessing", 0))
        thread = threading.Thread(target=lambda: [self.processor.call(*call) for call in calls])
        thread.start()
        thread.join()
        self.run_loop_once()
        return outputs[0].silence_flags

    def create_view(self) -> Theirs:
        view = Theirs(self.controller.call("createView", b"editor", returns=c_void_p), VIEW)
        view.call("setFrame", self.frame.address)
        return view


def buses(pairs: list[Any], silence_flags: int) -> ctypes.Array[Bus]:
    return (Bus * len(pairs))(*[Bus(2, silence_flags, pair) for pair in pairs])


def size_of(rect: int) -> tuple[int, int]:
    left, top, right, bottom = (c_int32 * 4).from_address(rect)
    return right - left, bottom - top


def set_scale(view: Theirs, scale: float) -> None:
    assert view.query(SCALE).call("setContentScaleFactor", c_float(scale)) == OK
