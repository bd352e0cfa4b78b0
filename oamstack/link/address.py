"""The address from which a port sends.

The members of a bond share the bond's address. A frame from it on a member that carries no traffic would teach the
switch the wrong port, and cut the host off. So such a port sends from a locally administered address of its own:
26 bits come from the shared address, so that a peer which expects that can still recognise it, and 20 from the
port's name. Peers of other releases depend on this derivation.
"""

import hashlib
import os

from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.base.text import parse_octets

_NAME_BITS = 20
_GROUP, _LOCAL = 1 << 40, 1 << 41


def _digest(data: bytes) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:6])


def _stem(shared: bytes) -> int:
    return (_digest(shared) & ~_GROUP | _LOCAL) >> _NAME_BITS


def source(interface: Interface, settings: PortSettings) -> bytes:
    if settings.source_mac not in ("auto", "interface"):
        return parse_octets(settings.source_mac, 6)
    if settings.source_mac == "interface" or not interface.shared_mac:
        return interface.mac
    own = _digest(os.fsencode(interface.name)) % (1 << _NAME_BITS)
    return (_stem(interface.shared_mac) << _NAME_BITS | own).to_bytes(6)


def is_expected(sender: bytes, expected: str) -> bool:
    """Whether `expected` is empty, names the sender, or names the bond that the sender belongs to."""
    if expected in ("", sender.hex(":")):
        return True
    return int.from_bytes(sender) >> _NAME_BITS == _stem(parse_octets(expected, 6))
