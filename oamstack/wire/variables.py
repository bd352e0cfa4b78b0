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


@dataclass(frozen=True, slots=True)
class Descriptor:
    branch: int
    leaf: int


@dataclass(frozen=True, slots=True)
class Container:
    """A variable with its value (1 to 128 octets), or with an Indication code in its place."""

    branch: int
    leaf: int
    value: bytes = b""
    indication: int | None = None


def encode_descriptor(variable: Descriptor | Container) -> bytes:
    if not variable.branch:
        raise EncodeError("branch 0 ends a list and names no variable")
    return _DESCRIPTOR.pack(variable.branch, variable.leaf)


def encode_container(container: Container) -> bytes:
    if container.indication is None:
        valid, width = 1 <= len(container.value) <= 128, len(container.value) & 0x7F
    else:
        valid, width = not container.value and 0 <= container.indication < 0x80, container.indication | 0x80
    if not valid:
        raise EncodeError("a container holds 1 to 128 octets or a 7-bit indication")
    return encode_descriptor(container) + bytes([width]) + container.value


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
        width = data[at + 3] if at + 3 < len(data) else 0
        end = at + 4 + (0 if width & 0x80 else width or 128)
        if end > len(data):
            return tuple(containers), "a variable container runs past the end of the frame"
        branch, leaf = _DESCRIPTOR.unpack_from(data, at)
        containers.append(Container(branch, leaf, data[at + 4 : end], width & 0x7F if width & 0x80 else None))
        at = end
    return tuple(containers), None
