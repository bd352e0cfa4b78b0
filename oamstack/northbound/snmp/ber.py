"""SNMP values in BER, as RFC 3417, 8 narrows it. pysnmp takes 80 µs to write a binding and longer to read one, and
cannot say how many will fit in a message."""

import functools

from oamstack.northbound.snmp.syntax import Oid, Tag, Value, VarBind

SEQUENCE = 0x30
_OID = Tag.OBJECT_IDENTIFIER
_OID_PARTS, _LARGEST_PART = 128, 2**32 - 1  # RFC 2578, 3.5
_TAGS = {tag.value: tag for tag in Tag}
_RANGES = {
    Tag.INTEGER: range(-(2**31), 2**31),
    **dict.fromkeys((Tag.COUNTER32, Tag.GAUGE32, Tag.TIME_TICKS), range(2**32)),
    Tag.COUNTER64: range(2**64),
}


def element(tag: int, content: bytes) -> bytes:
    size = len(content)
    if size < 0x80:
        return b"%c%c%b" % (tag, size, content)
    count = (size.bit_length() + 7) // 8
    return bytes((tag, 0x80 | count)) + size.to_bytes(count) + content


def integer(number: int, tag: int = Tag.INTEGER) -> bytes:
    size = (~number if number < 0 else number).bit_length() // 8 + 1
    return b"%c%c%b" % (tag, size, number.to_bytes(size, signed=True))


def _part(number: int) -> bytes:
    octets = b"%c" % (number & 0x7F)
    while number := number >> 7:
        octets = b"%c%b" % (0x80 | number & 0x7F, octets)
    return octets


@functools.lru_cache(256)
def _stem(name: Oid) -> bytes:
    """The names in a column mostly differ in their last part alone."""
    return b"".join(map(_part, (40 * name[0] + name[1], *name[2:])))


def _oid(name: Oid) -> bytes:
    return element(_OID, _stem(name[:-1]) + _part(name[-1]) if len(name) > 2 else _stem(name))


def binding(pair: VarBind) -> bytes:
    name, (tag, content) = pair
    if isinstance(content, int):
        value = integer(content, tag)
    elif isinstance(content, tuple):
        value = _oid(content if len(content) > 1 else (0, 0))  # AgentX can write an OID that BER cannot spell
    else:
        value = element(tag, content or b"")
    return element(SEQUENCE, _oid(name) + value)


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


def _read_oid(content: bytes) -> Oid:
    parts, part = [], 0
    for octet in content:
        if octet < 0x80:
            parts.append(part | octet)
            part = 0
        elif not 0 < (part := (part | octet & 0x7F) << 7) < 2 * _LARGEST_PART:
            raise ValueError("a part of an OID is padded, or too large")
    if part or not parts:
        raise ValueError("an OID that breaks off")
    top = min(parts[0] // 40, 2)
    name = top, parts[0] - 40 * top, *parts[1:]
    if len(name) > _OID_PARTS or max(name) > _LARGEST_PART:
        raise ValueError("an OID past the limits of RFC 2578")
    return name


def _read_value(tag: Tag, content: bytes) -> Value:
    if tag in _RANGES:
        if (number := int.from_bytes(content, signed=True)) in _RANGES[tag]:
            return tag, number
    elif tag == Tag.NULL or tag >= Tag.NO_SUCH_OBJECT:
        if not content:
            return tag, None
    elif tag == _OID:
        return tag, _read_oid(content)
    elif tag != Tag.IP_ADDRESS or len(content) == 4:
        return tag, content
    raise ValueError("a value that its type does not allow")


def binding_at(data: bytes, at: int) -> tuple[VarBind, int]:
    """The binding at that offset, and where it ends. Raises ValueError."""
    at, last = content_at(data, at, SEQUENCE)
    start, at = content_at(data, at, _OID)
    name = _read_oid(data[start:at])
    if at >= last or not (tag := _TAGS.get(data[at])):
        raise ValueError("no value of a known type")
    start, at = content_at(data, at, tag)
    if at != last:
        raise ValueError("a binding does not end with its value")
    return (name, _read_value(tag, data[start:at])), at
