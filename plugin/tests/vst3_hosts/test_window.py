"""The editor in a host's window. Each script has a process and a virtual display of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Xvfb")


@pytest.mark.parametrize("script", ["reopen_editor.py", "embed_editor.py", "share_keyboard.py"])
def test_on_a_display(bundle: str, script: str) -> None:
    display = ["xvfb-run", "--auto-servernum", "--server-args=-noreset -screen 0 1280x800x24"]
    command = [*display, "timeout", "300", sys.executable, str(Path(__file__).with_name(script)), bundle]
    run = subprocess.run(command, capture_output=True)
    assert run.returncode == 0, (run.stdout + run.stderr).decode(errors="replace")
