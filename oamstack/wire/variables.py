"""Variable descriptors and containers (IEEE 802.3, 57.6)."""

import struct
from dataclasses import dataclass
from enum import IntEnum

from oamstack.wire.ethernet import EncodeError

_DESCRIPTOR = struct.Struct("!BH")


class Branch(IntEnum):
    OBJECT = 3
    PACKAGE = 4
    ATTRIBUTE = 7


class Indication(IntEnum):
    """Why a container has no value (Table 57-17)."""

    TOO_LONG = 0x01
    ATTRIBUTE_ERROR = 0x20
    ATTRIBUTE_NOT_SUPPORTED = 0x21
    ATTRIBUTE_MAY_BE_CORRUPT = 0x22
    ATTRIBUTE_HARDWARE_FAILURE = 0x23
    ATTRIBUTE_OVERFLOW = 0x24
    OBJECT_END = 0x40
    OBJECT_ERROR = 0x41
    OBJECT_NOT_SUPPORTED = 0x42
    OBJECT_MAY_BE_CORRUPT = 0x43
    OBJECT_HARDWARE_FAILURE = 0x44
    PACKAGE_END = 0x60
    PACKAGE_ERROR = 0x61
    PACKAGE_NOT_SUPPORTED = 0x62
    PACKAGE_MAY_BE_CORRUPT = 0x63
    PACKAGE_HARDWARE_FAILURE = 0x64


# The branches whose containers hold a run of values, and the indication that normally ends it (57.6.2.2).
USUAL_END: dict[int, int] = {Branch.OBJECT: Indication.OBJECT_END, Branch.PACKAGE: Indication.PACKAGE_END}


@dataclass(frozen=True, slots=True)
class Descriptor:
    branch: int
    leaf: int


@dataclass(frozen=True, slots=True)
class Container:
    """A variable with its value (1 to 128 octets), or with an Indication code in its place.

    An object or package may have `more` values after the first. `end` is the indication after its last value, unless
    that is the usual one.
    """

    branch: int
    leaf: int
    value: bytes = b""
    indication: int | None = None
    more: tuple[bytes, ...] = ()
    end: int | None = None

    @property
    def values(self) -> tuple[bytes, ...]:
        return (self.value, *self.more) if self.value else ()


def encode_descriptor(variable: Descriptor | Container) -> bytes:
    if not variable.branch:
        raise EncodeError("branch 0 ends a list and names no variable")
    return _DESCRIPTOR.pack(variable.branch, variable.leaf)


def encode_container(container: Container) -> bytes:
    values, last = container.values, container.indication
    if bool(values) == (last is not None) or not all(1 <= len(value) <= 128 for value in values):
        raise EncodeError("a container holds 1 to 128 octets or a 7-bit indication")
    if values and container.branch in USUAL_END:
        last = USUAL_END[container.branch] if container.end is None else container.end
    elif container.more or container.end is not None:
        raise EncodeError("only an object or package with a first value has more values, or an end")
    if last is not None and not 0 <= last < 0x80:
        raise EncodeError("an indication has 7 bits")
    run = b"".join(bytes([len(value) & 0x7F]) + value for value in values)
    return encode_descriptor(container) + run + (b"" if last is None else bytes([last | 0x80]))


def decode_descriptors(data: bytes) -> tuple[tuple[Descriptor, ...], str | None]:
    descriptors: list[Descriptor] = []
    for at in range(0, len(data), _DESCRIPTOR.size):
        if not data[at]:
            break
        if at + _DESCRIPTOR.size > len(data):
            return tuple(descriptors), "a variable descriptor runs past the end of the frame"
        descriptors.append(Descriptor(*_DESCRIPTOR.unpack_from(data, at)))
    return tuple(descriptors), None


def decode_containers(data: bytes) -> tuple[tuple[Container, ...], str | None]:
    containers: list[Container] = []
    at = 0
    while at < len(data) and data[at]:
        values, last, end = _decode_values(data, at + _DESCRIPTOR.size, data[at] in USUAL_END)
        if values or last is not None:
            branch, leaf = _DESCRIPTOR.unpack_from(data, at)
            unusual = None if last == USUAL_END.get(branch) else last
            held = (values[0], None, values[1:], unusual) if values else (b"", last, (), None)
            containers.append(Container(branch, leaf, *held))
        if end > len(data):
            return tuple(containers), "a variable container runs past the end of the frame"
        at = end
    return tuple(containers), None


def _decode_values(data: bytes, at: int, several: bool) -> tuple[tuple[bytes, ...], int | None, int]:
    """The whole values, the indication after them, and where the container ends, which may be past the data."""
    values: list[bytes] = []
    while several or not values:
        width = data[at] if at < len(data) else 0
        if width & 0x80:
            return tuple(values), width & 0x7F, at + 1
        start, at = at + 1, at + 1 + (width or 128)
        if at > len(data):
            break
        values.append(data[start:at])
    return tuple(values), None, at
