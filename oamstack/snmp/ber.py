"""Writes SNMP values in BER. pysnmp reads requests, but it takes 80 µs to write a binding, and cannot say how
many will fit in a message."""

from oamstack.snmp.syntax import Oid, Tag, Value, VarBind

SEQUENCE = 0x30


def element(tag: int, content: bytes) -> bytes:
    size = len(content)
    if size < 0x80:
        return bytes((tag, size)) + content
    count = (size.bit_length() + 7) // 8
    return bytes((tag, 0x80 | count)) + size.to_bytes(count) + content


def integer(number: int, tag: int = Tag.INTEGER) -> bytes:
    return element(tag, number.to_bytes((~number if number < 0 else number).bit_length() // 8 + 1, signed=True))


def _oid(name: Oid) -> bytes:
    octets = bytearray()
    for part in 40 * name[0] + name[1], *name[2:]:
        if part > 0x7F:
            octets.extend(0x80 | part >> shift & 0x7F for shift in range((part.bit_length() - 1) // 7 * 7, 0, -7))
        octets.append(part & 0x7F)
    return element(Tag.OBJECT_IDENTIFIER, bytes(octets))


def _value(value: Value) -> bytes:
    tag, content = value
    if isinstance(content, int):
        return integer(content, tag)
    if tag == Tag.OBJECT_IDENTIFIER:
        # AgentX can write an OID that BER cannot spell.
        return _oid(content if len(content) > 1 else (0, 0))
    return element(tag, content or b"")


def binding(pair: VarBind) -> bytes:
    return element(SEQUENCE, _oid(pair[0]) + _value(pair[1]))


def content_at(data: bytes, at: int, tag: int) -> tuple[int, int]:
    """Where the content of the element at that offset starts and ends. Raises ValueError."""
    found, size = data[at : at + 2]
    start = at + 2
    if size > 0x80:
        start += size - 0x80
        size = int.from_bytes(data[at + 2 : start])
    elif size == 0x80:
        raise ValueError("RFC 3417 forbids the indefinite length")
    if found != tag or start + size > len(data):
        raise ValueError("not the expected element")
    return start, start + size
