"""`oamstack check`: the size of its line, and the options that every plugin has."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from oamstack import __version__
from oamstack.base.text import printable
from oamstack.cli.main import app
from oamstack.diagnostics.doctor.plugin import summed_up
from tests.netns.cli.test_night import PLUGIN_LINE

WARNING, CRITICAL, SILENCED = ("minor", False), ("critical", False), ("critical", True)


def port(name, text, severity, silenced):
    finding = {"finding": "fault", "alarm": True, "text": text, "severity": severity, "silenced": silenced}
    return {"name": name, "oper_status": "passiveWait", "held": False, "flaps": 2**32, "findings": [finding]}


@settings(max_examples=25, deadline=None)
@given(
    counts=st.tuples(*[st.integers(0, 12)] * 3).filter(any),
    letter=st.sampled_from("x|\n\u20ac\U0001f600\udce9"),
    size=st.integers(0, 400),
    verbose=st.booleans(),
)
@example(counts=(2000, 96, 2000), letter="\udce9", size=80, verbose=True)
@example(counts=(10, 0, 10), letter="\u20ac", size=100, verbose=False)
def test_the_line_fits_nrpe_with_the_worst_first_and_the_rest_counted(counts, letter, size, verbose):
    kinds = [kind for kind, count in zip((WARNING, CRITICAL, SILENCED), counts, strict=True) for _ in range(count)]
    ports = [port(printable(letter * 15), kind[0] + letter * size, *kind) for kind in kinds]
    line = summed_up(ports, [], [], verbose).line
    assert (len(line.encode()) <= 1023, bool(PLUGIN_LINE.fullmatch(line))) == (True, True)
    assert line.endswith(f" silenced={counts[2]};;;0 held=0;;;0 flaps={len(ports) * 2**32}c;;;0\n")
    loud, _, quiet = line.partition("silenced by ARC")
    shown = re.findall(r"fault: (minor|critical)", loud)
    assert shown == (["critical"] * counts[1] + ["minor"] * counts[0])[: len(shown) or 1]
    for part, total in (loud, counts[0] + counts[1]), (quiet, counts[2]):
        assert (
            part.count("fault: ") + sum(map(int, re.findall(r"[:;] (\d+) (?:more|finding)", part.replace(",", ""))))
            == total
        )


def test_verbose_lists_more_than_five_findings_and_names_the_ports():
    ports = [port(f"eth{n}", "short", *WARNING) for n in range(7)]
    assert summed_up(ports, [], []).text.endswith("eth4 fault: short; 2 more; 0 of 7 ports operational")
    assert summed_up(ports, [], [], verbose=True).text.endswith(
        "eth6 fault: short; 0 of 7 ports operational (not eth0, eth1, eth2, eth3, eth4 and 2 more)"
    )


def test_a_long_error_is_cut_too():
    done = CliRunner().invoke(app, ["check", "--" + "\u20ac" * 2000])
    assert (done.exit_code, 1020 < len(done.stdout_bytes) <= 1023, done.stdout[-5:]) == (3, True, "\u20ac...\n")


@pytest.mark.parametrize(("flag", "text"), [("-V", __version__), ("--version", __version__), ("-h", "--verbose")])
def test_the_version_and_the_help(flag, text):
    done = CliRunner().invoke(app, ["check", flag])
    assert (done.exit_code, text in done.stdout) == (0, True)
