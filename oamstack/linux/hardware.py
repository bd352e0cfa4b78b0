"""The machine's maker, model and serial number, as its firmware tells them."""

import functools
import os
from contextlib import suppress
from pathlib import Path

from oamstack.base.host import Hardware
from oamstack.base.regular_file import read_regular

_DMI, _TREE = Path("/sys/class/dmi/id"), Path("/sys/firmware/devicetree/base")
# What makers leave in a field that they did not fill in.
_BLANKS = {
    *("to be filled by o.e.m.", "default string", "not specified", "not applicable", "none", "n/a", "unknown"),
    *("system manufacturer", "system product name", "system serial number", "chassis serial number"),
    *("0", "0123456789", "123456789"),
}


def _first(*files: Path) -> str:
    for file in files:
        with suppress(OSError):
            text = read_regular(file).decode(errors="surrogateescape").strip("\0 \n")
            if text and text.lower() not in _BLANKS:
                return text
    return ""


@functools.cache
def read() -> Hardware:
    """Only root may read a DMI serial number, so call this before giving that up. systemd lends it as a credential."""
    lent = [Path(folder, "serial")] if (folder := os.environ.get("CREDENTIALS_DIRECTORY")) else []
    return Hardware(
        _first(_DMI / "sys_vendor", _DMI / "board_vendor"),
        _first(_DMI / "product_name", _DMI / "board_name", _TREE / "model"),
        _first(*lent, _DMI / "product_serial", _DMI / "chassis_serial", _DMI / "board_serial", _TREE / "serial-number"),
    )
