"""The limits of each field of an SNMPv3 message (RFC 3412, 6 and RFC 3414, 2.4)."""

import pytest

from oamstack.northbound.snmp import ber
from oamstack.northbound.snmp.message import Kind, Outgoing
from oamstack.northbound.snmp.v3 import messages as v3
from oamstack.northbound.snmp.v3.messages import Authority, Level, Refusal, Scoped
from tests.northbound.snmp.messages import NULL, REPORTABLE, read, sequence, text

LARGEST = 2_147_483_647
GET = Scoped.of(b"engine", Outgoing(Kind.GET, 77, NULL))


def datagram(version=3, msg_id=1, size=484, flags=b"\5", model=3, boots=1, time=2, user=b"noc", data=None, digest=b"d"):
    header = sequence(ber.integer(msg_id), ber.integer(size), text(flags), ber.integer(model))
    security = sequence(text(b"engine"), ber.integer(boots), ber.integer(time), text(user), text(digest), text(b"salt"))
    return sequence(ber.integer(version), header, text(security), GET.encode() if data is None else data)


@pytest.mark.parametrize(("number", "size", "user"), [(0, 484, b""), (LARGEST, LARGEST, b"u" * 32)])
def test_fields_at_their_limits_are_read(number, size, user):
    got = v3.decode(datagram(msg_id=number, size=size, boots=number, time=number, user=user))
    assert (got.id, got.max_size, got.authority, got.user) == (number, size, (b"engine", number, number), user)


MALFORMED = [
    *({field: number} for field in ("msg_id", "boots", "time") for number in (-1, LARGEST + 1)),
    *({"version": version} for version in (1, 2, 4)),
    *({"flags": flags} for flags in (b"", b"\5\5")),
    *({"data": data} for data in (b"", ber.integer(1), GET.encode()[:-1])),
    {"size": 483},
    {"model": 0},
    {"user": b"u" * 33},
]


@pytest.mark.parametrize("fault", MALFORMED, ids=str)
def test_a_field_past_its_limit_is_malformed(fault):
    with pytest.raises(ValueError, match=r"."):
        v3.decode(datagram(**fault))


@pytest.mark.parametrize("model", [1, 2, 4])
def test_only_user_based_security_is_known(model):
    with pytest.raises(Refusal, match="snmpUnknownSecurityModels"):
        v3.decode(datagram(model=model))


@pytest.mark.parametrize("reserved", [0, 0xF8])
def test_the_flags_give_the_level_whatever_their_reserved_bits(reserved):
    for reportable in 0, REPORTABLE:
        for bits, level in (0, Level.NONE), (1, Level.AUTH), (3, Level.PRIV):
            got = v3.decode(datagram(flags=bytes([reserved | reportable | bits])))
            assert (got.level, got.reportable) == (level, bool(reportable))
        with pytest.raises(Refusal, match="snmpInvalidMsgs"):
            v3.decode(datagram(flags=bytes([reserved | reportable | 2])))


@pytest.mark.parametrize("octets", [0, 1, 12, 48])
def test_all_but_the_digest_is_signed(octets):
    assert v3.decode(datagram(digest=b"d" * octets)).signed == datagram(digest=bytes(octets))


@pytest.mark.parametrize("request_id", [-LARGEST - 1, -1, 0, LARGEST])
def test_a_request_id_is_any_integer32(request_id):
    assert Scoped.of(b"", Outgoing(Kind.GET, request_id, NULL)).request_id() == request_id


@pytest.mark.parametrize("number", [ber.integer(-LARGEST - 2), ber.integer(LARGEST + 1), b"\2\0"])
def test_any_other_request_id_is_malformed(number):
    with pytest.raises(ValueError, match="out of range"):
        Scoped(b"", b"", ber.element(0xA0, number)).request_id()


def test_a_scoped_pdu_needs_its_pdu():
    with pytest.raises(ValueError, match="no PDU"):
        Scoped.decode(sequence(text(), text()))


@pytest.mark.parametrize("kind", [Kind.GET, Kind.SET, Kind.INFORM, Kind.RESPONSE, Kind.TRAP, Kind.REPORT])
def test_only_what_expects_an_answer_is_sent_as_reportable(kind):
    sent = v3.unsigned(1, Authority(), b"", Scoped.of(b"", Outgoing(kind, 1, NULL)))
    assert read(sent)[0] == (REPORTABLE if kind in (Kind.GET, Kind.SET, Kind.INFORM) else 0)
    assert v3.decode(sent).authority == (b"", 0, 0)  # as discovery wants it (RFC 3414, 4)
