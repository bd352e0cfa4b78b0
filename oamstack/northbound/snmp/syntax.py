"""SMI types: how a Python value becomes an SNMP value, how a written one is checked, and how mib/ spells it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum
from typing import Any, NamedTuple

from oamstack.base.text import label
from oamstack.base.utf8 import fit

Oid = tuple[int, ...]
Ranges = tuple[tuple[int, int], ...]


class Tag(IntEnum):
    """Numbered alike in BER and in AgentX."""

    INTEGER = 2
    OCTET_STRING = 4
    NULL = 5
    OBJECT_IDENTIFIER = 6
    IP_ADDRESS = 64
    COUNTER32 = 65
    GAUGE32 = 66
    TIME_TICKS = 67
    OPAQUE = 68
    COUNTER64 = 70
    NO_SUCH_OBJECT = 128
    NO_SUCH_INSTANCE = 129
    END_OF_MIB_VIEW = 130


# The second part is an int, bytes, an Oid or None, as the tag says.
Value = tuple[Tag, Any]
VarBind = tuple[Oid, Value]


class Search(NamedTuple):
    """The first instance after `start`, or at it with `include`, and before `end` if that is given."""

    start: Oid
    include: bool = False
    end: Oid = ()


class Status(IntEnum):
    """RFC 3416's error-status."""

    NO_ERROR = 0
    TOO_BIG = 1
    GEN_ERR = 5
    NO_ACCESS = 6
    WRONG_TYPE = 7
    WRONG_LENGTH = 8
    WRONG_VALUE = 10
    NO_CREATION = 11
    INCONSISTENT_VALUE = 12
    RESOURCE_UNAVAILABLE = 13
    COMMIT_FAILED = 14
    UNDO_FAILED = 15
    AUTHORIZATION_ERROR = 16
    NOT_WRITABLE = 17
    INCONSISTENT_NAME = 18


class SetError(Exception):
    """`column` names the object to blame, where a row is written as a whole. The tree fills in `position`,
    which counts the request's bindings from 1."""

    def __init__(self, status: Status, column: str | None = None, position: int = 0) -> None:
        super().__init__(status)
        self.status, self.column, self.position = status, column, position


def oid(text: str) -> Oid:
    return tuple(map(int, text.split(".")))


def _same(value: Any) -> Any:
    return value


@dataclass(frozen=True, eq=False)
class Syntax:
    """`name` is a base type or a textual convention, and `module` defines it ("" for ASN.1's own types).
    `ranges` bound a number, or the length of a string. `base` is set for a textual convention: its own syntax.
    `to_wire` and `from_wire` convert a getter's and a setter's value; `from_wire` may raise ValueError."""

    tag: Tag
    name: str
    module: str = "SNMPv2-SMI"
    ranges: Ranges = ()
    labels: Mapping[int, str] = field(default_factory=dict)
    base: "Syntax | None" = None
    description: str = ""
    hint: str = ""
    to_wire: Callable[[Any], Any] = _same
    from_wire: Callable[[Any], Any] = _same
    is_timestamp: bool = False
    is_text: bool = False

    def within(self, *ranges: int | tuple[int, int]) -> "Syntax":
        """Narrowed to these values or lengths: `within((1, 10), 20)`."""
        return replace(self, ranges=tuple(item if isinstance(item, tuple) else (item, item) for item in ranges))

    def convention(self, module: str, name: str, description: str, hint: str = "", **changes: Any) -> "Syntax":
        """A textual convention with this syntax."""
        return replace(self, module=module, name=name, base=self, description=description, hint=hint, **changes)

    def encode(self, value: Any, origin: float) -> Value:
        """A timestamp is given in monotonic seconds, and `origin` is when sysUpTime was 0. Text that is given
        as a str leaves as valid UTF-8 of a size that the syntax allows; given as bytes, it leaves as it is."""
        if self.is_text and isinstance(value, str):
            return self.tag, fit(value, self.ranges[-1][1])
        if self.is_timestamp:
            value = int(max(value - origin, 0) * 100)
        return self.tag, self.to_wire(value)

    def decode(self, value: Value) -> Any:
        tag, content = value
        if tag != self.tag:
            raise SetError(Status.WRONG_TYPE)
        measure = len(content) if tag == Tag.OCTET_STRING else content
        if self.ranges and not any(low <= measure <= high for low, high in self.ranges):
            raise SetError(Status.WRONG_LENGTH if tag == Tag.OCTET_STRING else Status.WRONG_VALUE)
        if self.labels and tag == Tag.INTEGER and content not in self.labels:
            raise SetError(Status.WRONG_VALUE)
        try:
            return self.from_wire(content)
        except ValueError:
            raise SetError(Status.WRONG_VALUE) from None


def _labels(members: type[Enum] | Mapping[int, str]) -> Mapping[int, str]:
    return members if isinstance(members, Mapping) else {member.value: label(member) for member in members}


def enumerated(members: type[IntEnum] | Mapping[int, str]) -> Syntax:
    """With an IntEnum, a setter is given its member."""
    read = _same if isinstance(members, Mapping) else members
    return Syntax(Tag.INTEGER, "INTEGER", "", labels=_labels(members), to_wire=int, from_wire=read)


def bits(members: type[IntEnum] | Mapping[int, str]) -> Syntax:
    """The value is the numbers of the bits that are set. Bit 0 is the first octet's highest."""
    labels = _labels(members)
    size = max(labels) // 8 + 1

    def pack(numbers: Iterable[int]) -> bytes:
        return sum(1 << (8 * size - 1 - number) for number in set(numbers)).to_bytes(size)

    def unpack(octets: bytes) -> frozenset[int]:
        return frozenset(n for n in labels if n // 8 < len(octets) and octets[n // 8] & 0x80 >> n % 8)

    return Syntax(Tag.OCTET_STRING, "BITS", "", labels=labels, to_wire=pack, from_wire=unpack)


def _octets(value: bytes | str) -> bytes:
    return value.encode(errors="surrogateescape") if isinstance(value, str) else value


def _ascii(octets: bytes) -> str:
    return octets.decode("ascii")


def _wrap32(value: int) -> int:
    return value & 0xFFFFFFFF


def _latch32(value: int) -> int:
    return min(value, 0xFFFFFFFF)


INTEGER32 = Syntax(Tag.INTEGER, "Integer32", to_wire=int)
UNSIGNED32 = Syntax(Tag.GAUGE32, "Unsigned32", to_wire=_latch32)
GAUGE32 = Syntax(Tag.GAUGE32, "Gauge32", to_wire=_latch32)
COUNTER32 = Syntax(Tag.COUNTER32, "Counter32", to_wire=_wrap32)
COUNTER64 = Syntax(Tag.COUNTER64, "Counter64", to_wire=lambda value: value & 2**64 - 1)
TIME_TICKS = Syntax(Tag.TIME_TICKS, "TimeTicks", to_wire=_wrap32)
IP_ADDRESS = Syntax(Tag.IP_ADDRESS, "IpAddress")
OCTET_STRING = Syntax(Tag.OCTET_STRING, "OCTET STRING", "", to_wire=_octets)
OBJECT_IDENTIFIER = Syntax(Tag.OBJECT_IDENTIFIER, "OBJECT IDENTIFIER", "")
ZERO_DOT_ZERO: Oid = 0, 0
NEVER = float("-inf")  # as a timestamp, this reads 0


class RowStatus(IntEnum):
    ACTIVE = 1
    NOT_IN_SERVICE = 2
    NOT_READY = 3
    CREATE_AND_GO = 4
    CREATE_AND_WAIT = 5
    DESTROY = 6


class StorageType(IntEnum):
    OTHER = 1
    VOLATILE = 2
    NON_VOLATILE = 3
    PERMANENT = 4
    READ_ONLY = 5


_TC = "SNMPv2-TC"
# TimeTicks whose getter gives monotonic seconds, for objects that are a sysUpTime without being a TimeStamp.
UPTIME = replace(TIME_TICKS, is_timestamp=True)
TIME_STAMP = UPTIME.convention(_TC, "TimeStamp", "What sysUpTime read when something happened.")
_TEXT = replace(OCTET_STRING, is_text=True).within((0, 255))
DISPLAY_STRING = _TEXT.convention(_TC, "DisplayString", "ASCII text.", "255a", from_wire=_ascii)
MAC_ADDRESS = OCTET_STRING.within(6).convention(_TC, "MacAddress", "An IEEE 802 address.", "1x:")
PHYS_ADDRESS = OCTET_STRING.convention(_TC, "PhysAddress", "A link-layer address.", "1x:")
TRUTH_VALUE = enumerated({1: "true", 2: "false"}).convention(
    _TC, "TruthValue", "Yes or no.", to_wire=lambda value: 1 if value else 2, from_wire=lambda value: value == 1
)
AUTONOMOUS_TYPE = OBJECT_IDENTIFIER.convention(_TC, "AutonomousType", "An OID that names a kind of thing.")
ROW_POINTER = OBJECT_IDENTIFIER.convention(_TC, "RowPointer", "A row, named by its first readable column.")
DATE_AND_TIME = OCTET_STRING.within(8, 11).convention(
    _TC, "DateAndTime", "A calendar time, with or without its offset from UTC.", "2d-1d-1d,1d:1d:1d.1d,1a1d:1d"
)
ROW_STATUS = enumerated(RowStatus).convention(_TC, "RowStatus", "Makes, pauses and removes a row.")
STORAGE_TYPE = enumerated(StorageType).convention(_TC, "StorageType", "Whether a row outlives a restart.")
ADMIN_STRING = _TEXT.convention("SNMP-FRAMEWORK-MIB", "SnmpAdminString", "UTF-8 text.", "255t", from_wire=bytes.decode)
INTERFACE_INDEX = INTEGER32.within((1, 2**31 - 1)).convention("IF-MIB", "InterfaceIndex", "An ifIndex.", "d")
GAUGE64 = replace(COUNTER64, to_wire=lambda value: min(value, 2**64 - 1)).convention(
    "HCNUM-TC", "CounterBasedGauge64", "A 64-bit amount that can fall as well as rise."
)
ZERO_BASED_COUNTER32 = GAUGE32.convention(
    "RMON2-MIB", "ZeroBasedCounter32", "A count that starts at zero and wraps.", to_wire=_wrap32
)

# The first two bindings of every notification.
SYS_UP_TIME, TRAP_OID = oid("1.3.6.1.2.1.1.3.0"), oid("1.3.6.1.6.3.1.1.4.1.0")
