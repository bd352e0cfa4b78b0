"""Holds every name in constants.py against the kernel's headers, as the C compiler reads them."""

import re
import subprocess
from pathlib import Path

import pytest

from oamstack.linux.netlink import constants
from tests.outside import need

# Names that Debian 12's headers (Linux 6.1) lack: those that are newer, and those that the kernel does not export.
NOT_IN_HEADERS = {"BOND_FOM_ACTIVE"}


def test_every_constant_has_the_value_of_the_kernels_headers(tmp_path):
    need("gcc")
    if not Path("/usr/include/linux/netlink.h").exists():
        pytest.skip("the kernel's headers are not installed")
    ours = {name: value for name, value in vars(constants).items() if not name.startswith("__")}
    assert {type(value) for value in ours.values()} == {int}
    assert ours.keys() > NOT_IN_HEADERS
    headers = re.findall(r"^# (\S+\.h)$", Path(constants.__file__).read_text(), re.MULTILINE)
    source = [f"#include <{header}>" for header in headers] + [
        f'_Static_assert(({name}) == {value}, "{name} is not {value}");'
        for name, value in ours.items()
        if name not in NOT_IN_HEADERS
    ]
    (file := tmp_path / "constants.c").write_text("\n".join(source))
    compiled = subprocess.run(["gcc", "-fsyntax-only", file], capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stderr
