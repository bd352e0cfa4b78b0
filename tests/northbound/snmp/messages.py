"""SNMPv3 messages written field by field, and read by pysnmp's grammar."""

import hashlib
import hmac

from pyasn1.codec.ber import decoder
from pysnmp.proto.mpmod.rfc3412 import SNMPv3Message

from oamstack.northbound.snmp import ber
from oamstack.northbound.snmp.message import Kind
from oamstack.northbound.snmp.syntax import Tag
from tests.snmp_tools import named

NULL = ber.binding(((1, 3), (Tag.NULL, None)))
AUTH, PRIV, REPORTABLE = 1, 2, 4


def sequence(*parts):
    return ber.element(ber.SEQUENCE, b"".join(parts))


def text(octets=b""):
    return ber.element(Tag.OCTET_STRING, octets)


def v3(
    engine, user, flags, bindings=NULL, kind=Kind.GET, *, key=None, clock=(1, 0), context=b"", model=3, opaque=False
):
    """Signed with SHA-256 if there is a key (RFC 3414, A.2). An `opaque` one looks encrypted."""
    header = sequence(ber.integer(1), ber.integer(8192), text(bytes([flags])), ber.integer(model))
    pdu = ber.element(0xA0 | kind, ber.integer(77) + ber.integer(0) * 2 + sequence(bindings))
    data = text(bytes(40)) if opaque else sequence(text(engine), text(context), pdu)

    def whole(digest):
        security = sequence(text(engine), *map(ber.integer, clock), text(user), text(digest), text(bytes(8)))
        return sequence(ber.integer(3), header, text(security), data)

    if not key:
        return whole(bytes(24))
    master = hashlib.sha256((key * (2**20 // len(key) + 1))[: 2**20]).digest()
    return whole(hmac.digest(hashlib.sha256(master + engine + master).digest(), whole(bytes(24)), "sha256")[:24])


def read(datagram):
    """Its flags, and its PDU unless that is encrypted."""
    found, _ = decoder.decode(datagram, asn1Spec=SNMPv3Message())
    (flags,) = found["msgGlobalData"]["msgFlags"]
    return flags, None if flags & PRIV else found["msgData"]["plaintext"]["data"].getComponent()


def reported(datagram):
    """The counter that a Report names."""
    flags, pdu = read(datagram)
    assert (pdu.tagSet[-1].tagId, flags & REPORTABLE) == (Kind.REPORT, 0)
    ((name, _),) = (pair.values() for pair in pdu["variable-bindings"])
    return named(f".{name}").removesuffix(".0")
