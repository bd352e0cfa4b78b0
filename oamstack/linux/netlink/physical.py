"""What a driver knows of the physical link. Any of these calls may be slow, and holds the RTNL lock meanwhile."""

import os
import socket
import struct
from contextlib import suppress

from oamstack.health.fec import Fec
from oamstack.health.pages import Span
from oamstack.linux.netlink.ethtool import Ethtool, ioctl
from oamstack.linux.netlink.socket import attribute, attributes

# From linux/ethtool_netlink.h and linux/ethtool.h.
_LINKSTATE_GET, _FEC_GET, _MODULE_EEPROM_GET = 6, 29, 31
_WITH_STATISTICS = 4
_GET_DRIVER, _DRIVER_SIZE = 3, 196
_FEC_MODES = {49: "off", 50: "rs", 51: "baser", 74: "llrs"}
# Each state, followed by its substates.
_REASONS = (
    ("autonegotiation", "no partner detected", "ack not received", "next page exchange failed",
     "no partner detected during force mode", "FEC mismatch during override", "no common mode"),
    ("link training failure", "KR frame lock not acquired", "KR link inhibit timeout",
     "KR link partner did not set receiver ready", "remote fault"),
    ("logical mismatch", "PCS did not acquire block lock", "PCS did not acquire AM lock",
     "PCS did not get align status", "FC FEC is not locked", "RS FEC is not locked"),
    ("bad signal integrity", "large number of physical errors", "unsupported rate", "SerDes reference clock lost",
     "SerDes loss of signal"),
    ("no cable",),
    ("cable issue", "unsupported cable", "cable test failure"),
    ("EEPROM issue",),
    ("calibration failure",),
    ("power budget exceeded",),
    ("overheat",),
    ("module", "CMIS module is not ready"),
)  # fmt: skip


def _ask(ethtool: Ethtool, command: int, ifindex: int, flags: int = 0) -> dict[int, bytes]:
    try:
        return dict(attributes(ethtool.ask(command, ifindex, flags=flags), 4))
    except OSError:
        return {}


def down_reason(ethtool: Ethtool, ifindex: int) -> str | None:
    found = _ask(ethtool, _LINKSTATE_GET, ifindex)
    if 5 not in found:  # ETHTOOL_A_LINKSTATE_EXT_STATE
        return None
    state, substate = found[5][0], found.get(6, b"\0")[0]
    names = _REASONS[state] if state < len(_REASONS) else (f"state {state}",)
    if not substate:
        return names[0]
    return f"{names[0]}, {names[substate] if substate < len(names) else f'substate {substate}'}"


def fec(ethtool: Ethtool, ifindex: int) -> Fec | None:
    if not (found := _ask(ethtool, _FEC_GET, ifindex, _WITH_STATISTICS)):
        return None
    mode = _FEC_MODES.get(struct.unpack("=I", found[4])[0]) if 4 in found else None  # ETHTOOL_A_FEC_ACTIVE
    counts = dict(attributes(found.get(5, b"")))  # each has the total and then the lanes, or nothing
    return Fec(mode, *(struct.unpack_from("=Q", counts[kind])[0] if counts.get(kind) else None for kind in (2, 3, 4)))


def module_page(ethtool: Ethtool, ifindex: int, span: Span) -> bytes | None:
    """Raises PermissionError."""
    where = attribute(2, struct.pack("=I", span.offset)) + attribute(3, struct.pack("=I", span.length))
    where += attribute(4, bytes([span.page])) + attribute(6, bytes([span.address]))
    try:
        return dict(attributes(ethtool.ask(_MODULE_EEPROM_GET, ifindex, where), 4)).get(7)
    except PermissionError:
        raise
    except OSError:
        return None


def driver(name: str) -> str:
    """Empty if it is not known."""
    found = ""
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        found = os.fsdecode(ioctl(sock, name, _GET_DRIVER, _DRIVER_SIZE)[4:36].partition(b"\0")[0])
        if found == "dsa":  # the port of any switch chip says so
            found = os.path.basename(os.readlink(f"/sys/class/net/{name}/device/driver"))
    return found
