"""A frame that crossed the link, with the fields that wire/ tidies away still as they were sent."""

from contextlib import suppress

from oamstack.base.text import label
from oamstack.wire import oampdu, tlvs
from oamstack.wire.ethernet import DecodeError
from oamstack.wire.oampdu import Code, Flags, Information, Oampdu, VariableResponse
from oamstack.wire.tlvs import EntityInfo, LocalInfo, ParserAction
from oamstack.wire.variables import Container

EVALUATING, STABLE, REJECTING = Flags.LOCAL_EVALUATING.value, Flags.LOCAL_STABLE.value, 0
LOCAL_BITS, DISCOVERY_BITS, PEERED = 0x18, 0x78, 0x50
# Every test frame that is no OAMPDU has this at that offset, also once the kernel has taken a VLAN tag out of it.
PROBE_MARK, PROBE_MARK_AT = b"oamT", 28
_TAG_TYPES = b"\x81\x00", b"\x88\xa8"
_CODES = {code.value: label(code) for code in Code}


class Record:
    """`number` is its place in the capture, from 1. `code` is None for what is no OAMPDU, and `pdu` also for an OAMPDU
    that cannot be read."""

    def __init__(self, number: int, time: float, data: bytes) -> None:
        self.number, self.time, self.data = number, time, data
        self.source = data[6:12]
        self.tagged = data[12:14] in _TAG_TYPES
        self.is_probe = data.startswith(PROBE_MARK, PROBE_MARK_AT)
        self._plain = plain = data[:12] + data[16:] if self.tagged else data
        is_oampdu = oampdu.is_oampdu(plain) and len(plain) >= oampdu.HEADER_SIZE and not self.is_probe
        self.flags = int.from_bytes(plain[15:17])
        self.code = plain[17] if is_oampdu else None
        self.pdu: Oampdu | None = None
        if is_oampdu:
            with suppress(DecodeError):
                self.pdu = oampdu.decode(plain)
        body = self.pdu.body if self.pdu else None
        self.tlvs = body.tlvs if isinstance(body, Information) else ()
        self.local: EntityInfo | None = body.local if isinstance(body, Information) else None
        self.remote: EntityInfo | None = body.remote if isinstance(body, Information) else None
        self.containers: tuple[Container, ...] = body.containers if isinstance(body, VariableResponse) else ()

    @property
    def payload(self) -> bytes:
        return self._plain[oampdu.HEADER_SIZE :]

    @property
    def local_octets(self) -> bytes:
        """Its Local TLV, reserved bits and all; empty if it has none."""
        at = 0
        for tlv in self.tlvs:
            end = at + len(tlvs.encode_tlv(tlv))
            if isinstance(tlv, LocalInfo):
                return self.payload[at:end]
            at = end
        return b""

    @property
    def peered(self) -> bool:
        return self.flags & DISCOVERY_BITS == PEERED

    @property
    def remote_bits(self) -> int:
        """What the sender says of its peer, in the place of the local bits."""
        return self.flags >> 2 & LOCAL_BITS

    @property
    def state(self) -> int | None:
        return self.local.parser | self.local.mux << 2 if self.local else None

    @property
    def looping(self) -> bool:
        return bool(self.local and self.local.parser is ParserAction.LOOPBACK)

    def __str__(self) -> str:
        if self.code is None:
            return f"a frame of {len(self.data)} octets"
        text = f"{_CODES.get(self.code, f'code {self.code:#04x}')} with flags {self.flags:#06x}"
        if self.code == Code.INFORMATION:
            text += f", state {self.state:#04x}" if self.local else ", no Local TLV"
            text += " and a Remote TLV" if self.remote else " and no Remote TLV"
        return text
