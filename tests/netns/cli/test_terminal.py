"""Output in a real terminal, and in a pipe."""

import re
import shlex
import subprocess

import pytest

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import peered
from tests.outside import need


@pytest.fixture
def terminal(a):
    """Starts a command at 80 by 24, and returns a function that reads the screen."""
    need("tmux")
    tmux = "tmux", "-f", "/dev/null", "-u", "-S", str(a.folder / "tmux")

    def start(name, *arguments, prefix=""):
        line = f"{prefix} {shlex.join([*OAMSTACK, *arguments])}; cat"
        environment = {key: value for key, value in a.environment.items() if key != "NO_COLOR"}
        assert a.run(*tmux, "new-session", "-d", "-s", name, "-x80", "-y24", line, env=environment).returncode == 0
        return lambda *flags: a.run(*tmux, "capture-pane", "-p", "-t", name, *flags).stdout

    yield start
    a.run(*tmux, "kill-server")


def test_watch_puts_trouble_first_and_fits_the_screen(lab, a, b, terminal):
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(1, 60)])
    peered(lab, a, b)
    screen, plain = terminal("watch", "show", "--watch"), terminal("plain", "show", prefix="NO_COLOR=1")
    piped = a.spawn([*OAMSTACK, "show", "--watch"], stdout=subprocess.PIPE)
    wait_for(lambda: "60 operational" in screen())
    b.set_link("eth42", state="down")
    # The screen may be read while a page is half drawn. Pages are drawn from the top.
    wait_for(lambda: re.match(r"oamstack .*\n1 in trouble.*\nPORT .*\neth42 +linkFault +linkDown", screen()))
    lines = screen().splitlines()
    assert (len(lines), lines[-1].strip()) == (24, "and 40 more")
    assert "\x1b[31m" in screen("-e")
    wait_for(lambda: "operational" in plain())
    assert "\x1b" not in plain("-e")
    while b"1 in trouble" not in (line := piped.stdout.readline()):
        assert line
        assert b"\x1b" not in line
