"""Clicks and types in an embedded editor, and checks which keys reach the host's window. Run by test_window.py."""

import ctypes
import subprocess
import sys
import time
from collections.abc import Callable
from ctypes import byref, c_int, c_long, c_uint, c_ulong, c_void_p

from bare_host import PARAMETER_IDS, BareHost
from embed_editor import BACKGROUND, corner_colour, display, editor, root, xlib

KEY_PRESS, KEY_PRESS_MASK, CONTROL_MASK, REVERT_TO_PARENT = 2, 1, 4, 2
BYPASS_BUTTON = ("1036", "24")
FIRST_LEVEL = ("60", "132")


class KeyEvent(ctypes.Structure):
    _fields_ = [
        ("type", c_int),
        ("serial_to_time", c_ulong * 7),
        ("positions", c_int * 4),
        ("state", c_uint),
        ("keycode", c_uint),
        ("padding", c_long * 24),
    ]


class Window:
    """The host's window, which takes shortcuts, with the editor in a child of it."""

    def __init__(self) -> None:
        self.outer = c_void_p(xlib.XCreateSimpleWindow(display, root, 0, 0, 1080, 680, 0, None, None))
        self.inner = c_void_p(xlib.XCreateSimpleWindow(display, self.outer, 0, 0, 1080, 680, 0, None, None))
        xlib.XSelectInput(display, self.outer, c_long(KEY_PRESS_MASK))
        xlib.XMapSubwindows(display, self.outer)
        xlib.XMapWindow(display, self.outer)
        xlib.XSetInputFocus(display, self.outer, REVERT_TO_PARENT, None)
        xlib.XSync(display, False)
        self.received: list[str] = []

    def has_focus(self) -> bool:
        focus = c_void_p()
        xlib.XGetInputFocus(display, byref(focus), byref(c_int()))
        return focus.value == self.outer.value

    def keys(self) -> list[str]:
        event = KeyEvent()
        while xlib.XPending(display):
            xlib.XNextEvent(display, byref(event))
            if event.type == KEY_PRESS and (symbol := xlib.XLookupKeysym(byref(event), 0)) < 128:
                self.received.append(("ctrl+" if event.state & CONTROL_MASK else "") + chr(symbol))
        return self.received


def xdotool(*words: str) -> None:
    subprocess.run(["xdotool", *words], check=True)


def check(window: Window, host: BareHost) -> None:
    def wait_until(what: str, holds: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 60
        while not holds():
            assert time.monotonic() < deadline, f"gave up waiting until {what}; the host got {window.keys()}"
            host.run_loop_once()

    def value(name: str) -> float:
        return host.controller.call("getParamNormalized", PARAMETER_IDS[name], returns=ctypes.c_double)

    def expect_at_host(*keys: str) -> None:
        xdotool("key", *[key.replace(" ", "space") for key in keys])
        wait_until(f"the host has {keys}", lambda: window.keys() == list(keys))
        window.received.clear()

    wait_until("the editor is drawn", lambda: corner_colour(window.inner) == BACKGROUND)
    xdotool("mousemove", *BYPASS_BUTTON, "sleep", "0.3", "click", "1")
    wait_until("the click has arrived", lambda: value("Bypass") == 1)
    wait_until("the host has the keyboard", window.has_focus)
    expect_at_host(" ", "ctrl+s")

    # Text stays in the editor, and saving still works.
    unity = value("Gain 1")
    xdotool("mousemove", *FIRST_LEVEL, "sleep", "0.3", "click", "1", "sleep", "2")
    wait_until("the editor has the keyboard", lambda: not window.has_focus())
    xdotool("key", "minus", "6", "space", "d", "b")
    expect_at_host("ctrl+s")
    xdotool("key", "Tab")
    wait_until("the typed level has arrived", lambda: value("Gain 1") < unity)

    # Tab has moved on to the fader, which takes only the arrows.
    typed = value("Gain 1")
    expect_at_host(" ")
    xdotool("key", "Down")
    wait_until("the fader has moved", lambda: value("Gain 1") < typed)
    xdotool("key", "Escape")
    wait_until("the host has the keyboard again", window.has_focus)
    expect_at_host(" ")
    assert value("Bypass") == 1


if __name__ == "__main__":
    host_window = Window()
    with editor(sys.argv[1], host_window.inner) as (bare_host, _):
        check(host_window, bare_host)
