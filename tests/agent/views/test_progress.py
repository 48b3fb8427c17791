import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

SCRIPT = """
from forepeak.views.progress import progress_bar, say
with progress_bar("Playing"):
    say("home.csv:")
"""


def test_what_is_said_during_long_work_gets_a_line_of_its_own():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal ends
            while part := os.read(screen, 4096):
                shown += part
    os.close(screen)
    parts = re.split(r"[\r\n]", re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode()))
    assert ("home.csv:" in parts, any("Playing" in part for part in parts)) == (True, True)
