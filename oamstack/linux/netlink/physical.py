"""What a driver knows of the physical link. Any of these calls may be slow, and holds the RTNL lock meanwhile."""

import os
import socket
import struct
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from oamstack.base.chips import NICS
from oamstack.base.interface import Chip
from oamstack.features.health.fec import Fec
from oamstack.features.health.pages import Span
from oamstack.linux.netlink.constants import (
    ETHTOOL_A_FEC_ACTIVE,
    ETHTOOL_A_FEC_STAT_CORR_BITS,
    ETHTOOL_A_FEC_STAT_CORRECTED,
    ETHTOOL_A_FEC_STAT_UNCORR,
    ETHTOOL_A_FEC_STATS,
    ETHTOOL_A_LINKSTATE_EXT_STATE,
    ETHTOOL_A_LINKSTATE_EXT_SUBSTATE,
    ETHTOOL_A_MODULE_EEPROM_DATA,
    ETHTOOL_A_MODULE_EEPROM_I2C_ADDRESS,
    ETHTOOL_A_MODULE_EEPROM_LENGTH,
    ETHTOOL_A_MODULE_EEPROM_OFFSET,
    ETHTOOL_A_MODULE_EEPROM_PAGE,
    ETHTOOL_A_PAUSE_STAT_RX_FRAMES,
    ETHTOOL_A_PAUSE_STATS,
    ETHTOOL_FLAG_STATS,
    ETHTOOL_GDRVINFO,
    ETHTOOL_LINK_MODE_FEC_BASER_BIT,
    ETHTOOL_LINK_MODE_FEC_LLRS_BIT,
    ETHTOOL_LINK_MODE_FEC_NONE_BIT,
    ETHTOOL_LINK_MODE_FEC_RS_BIT,
    ETHTOOL_MSG_FEC_GET,
    ETHTOOL_MSG_LINKSTATE_GET,
    ETHTOOL_MSG_MODULE_EEPROM_GET,
    ETHTOOL_MSG_PAUSE_GET,
    GENL_HDRLEN,
    IFLA_PHYS_SWITCH_ID,
)
from oamstack.linux.netlink.ethtool import Ethtool, ioctl
from oamstack.linux.netlink.socket import attribute, attributes

_DRVINFO = struct.Struct("4x32s64x32s64x")  # struct ethtool_drvinfo: driver and bus_info
_FEC_MODES = {
    ETHTOOL_LINK_MODE_FEC_NONE_BIT: "off",
    ETHTOOL_LINK_MODE_FEC_RS_BIT: "rs",
    ETHTOOL_LINK_MODE_FEC_BASER_BIT: "baser",
    ETHTOOL_LINK_MODE_FEC_LLRS_BIT: "llrs",
}
_FEC_COUNTS = ETHTOOL_A_FEC_STAT_CORRECTED, ETHTOOL_A_FEC_STAT_UNCORR, ETHTOOL_A_FEC_STAT_CORR_BITS
# Each state of enum ethtool_link_ext_state in order, followed by its substates.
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
        return dict(attributes(ethtool.ask(command, ifindex, flags=flags), GENL_HDRLEN))
    except OSError:
        return {}


def down_reason(ethtool: Ethtool, ifindex: int) -> str | None:
    found = _ask(ethtool, ETHTOOL_MSG_LINKSTATE_GET, ifindex)
    if ETHTOOL_A_LINKSTATE_EXT_STATE not in found:
        return None
    state, substate = found[ETHTOOL_A_LINKSTATE_EXT_STATE][0], found.get(ETHTOOL_A_LINKSTATE_EXT_SUBSTATE, b"\0")[0]
    names = _REASONS[state] if state < len(_REASONS) else (f"state {state}",)
    if not substate:
        return names[0]
    return f"{names[0]}, {names[substate] if substate < len(names) else f'substate {substate}'}"


def fec(ethtool: Ethtool, ifindex: int) -> Fec | None:
    if not (found := _ask(ethtool, ETHTOOL_MSG_FEC_GET, ifindex, ETHTOOL_FLAG_STATS)):
        return None
    active = found.get(ETHTOOL_A_FEC_ACTIVE)
    mode = None if active is None else _FEC_MODES.get(struct.unpack("=I", active)[0])
    counts = dict(attributes(found.get(ETHTOOL_A_FEC_STATS, b"")))  # each has the total and then the lanes, or nothing
    return Fec(mode, *(struct.unpack_from("=Q", counts[kind])[0] if counts.get(kind) else None for kind in _FEC_COUNTS))


def pause_frames(ethtool: Ethtool, ifindex: int) -> int | None:
    """How many the port has received. None if its driver does not tell."""
    found = _ask(ethtool, ETHTOOL_MSG_PAUSE_GET, ifindex, ETHTOOL_FLAG_STATS)
    count = dict(attributes(found.get(ETHTOOL_A_PAUSE_STATS, b""))).get(ETHTOOL_A_PAUSE_STAT_RX_FRAMES)
    return struct.unpack("=Q", count)[0] if count else None


def module_page(ethtool: Ethtool, ifindex: int, span: Span) -> bytes | None:
    """Reads part of a transceiver's EEPROM. None if the driver does not give it. Raises PermissionError."""
    where = attribute(ETHTOOL_A_MODULE_EEPROM_OFFSET, struct.pack("=I", span.offset))
    where += attribute(ETHTOOL_A_MODULE_EEPROM_LENGTH, struct.pack("=I", span.length))
    where += attribute(ETHTOOL_A_MODULE_EEPROM_PAGE, bytes([span.page]))
    where += attribute(ETHTOOL_A_MODULE_EEPROM_I2C_ADDRESS, bytes([span.address]))
    try:
        answer = ethtool.ask(ETHTOOL_MSG_MODULE_EEPROM_GET, ifindex, where)
        return dict(attributes(answer, GENL_HDRLEN)).get(ETHTOOL_A_MODULE_EEPROM_DATA)
    except PermissionError:
        raise
    except OSError:
        return None


def driver(name: str) -> str:
    """The name of a device's driver. Empty if it is not known."""
    return _identify(name).driver


class Drivers:
    """The calls of this module, through a socket of its own."""

    name = staticmethod(driver)

    def __init__(self) -> None:
        ethtool = Ethtool()
        self.fec, self.down_reason = partial(fec, ethtool), partial(down_reason, ethtool)
        self.module_page, self.close = partial(module_page, ethtool), ethtool.close


def chip(name: str, link: Mapping[int, bytes]) -> Chip | None:
    """The switch chip that a port belongs to. `link` has the attributes of the port's RTM_NEWLINK."""
    if IFLA_PHYS_SWITCH_ID not in link or (found := _identify(name)).driver.startswith(NICS):
        return None
    return found


def _identify(name: str) -> Chip:
    found = bus = ""
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        fields = _DRVINFO.unpack(ioctl(sock, name, ETHTOOL_GDRVINFO, _DRVINFO.size))
        found, bus = (os.fsdecode(field.partition(b"\0")[0]) for field in fields)
        if found == "dsa":  # the port of any such chip says so
            found = os.path.basename(os.readlink(f"/sys/class/net/{name}/device/driver"))
    return Chip(found, bus)
