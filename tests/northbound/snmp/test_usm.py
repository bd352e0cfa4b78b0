"""RFC 3412, 7.2 and RFC 3414, 3.2, a step at a time, on the simulated clock."""

import itertools
from collections import Counter
from contextlib import suppress

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.config.model import User
from oamstack.northbound.snmp import ber, message
from oamstack.northbound.snmp.message import Kind, Outgoing
from oamstack.northbound.snmp.syntax import Tag
from oamstack.northbound.snmp.v3 import messages as v3
from oamstack.northbound.snmp.v3.identity import Identity
from oamstack.northbound.snmp.v3.informs import Informer
from oamstack.northbound.snmp.v3.keys import Keys
from oamstack.northbound.snmp.v3.messages import Authority, Level, Scoped
from oamstack.northbound.snmp.v3.usm import REPORTS, Engine, Request
from tests.northbound.snmp import messages
from tests.northbound.snmp.messages import AUTH, NULL, PRIV, REPORTABLE, read, reported

ID, KEY = b"\x80\0\0\0\5ours", b"auth-secret"
READER = User(name="reader", auth_key="auth-secret")
NOC = User(name="noc", auth_key="auth-secret", priv="aes128", priv_key="priv-secret")
UNCONFIRMED = Kind.RESPONSE, Kind.TRAP, Kind.REPORT


class Rig:
    def __init__(self, *users):
        self.counts, self.time = Counter(), 1000
        self.engine = Engine(Identity(ID, 7, 0), [READER, NOC, *users], lambda: self.time, self.counts)

    def ask(self, datagram):
        self.counts.clear()
        answers = []
        return self.engine.receive(datagram, answers.append), answers


@pytest.fixture(scope="module")
def rig():
    return Rig()


def request(engine=ID, user=b"reader", level=AUTH, reportable=REPORTABLE, key=KEY, clock=(7, 1000), **more):
    return messages.v3(engine, user, level | reportable, key=key, clock=clock, **more)


# Each is wrong in a later step too, which must not be the one that is counted.
STEPS = [
    ("usmStatsUnknownEngineIDs", {"engine": b"", "user": b"", "level": 0}),
    ("usmStatsUnknownEngineIDs", {"engine": b"\x80\0\0\0\5former"}),
    ("usmStatsUnknownEngineIDs", {"engine": b"\x80\0\0\0\5former", "user": b"stranger"}),
    ("usmStatsUnknownEngineIDs", {"engine": ID + b"2"}),
    ("usmStatsUnknownUserNames", {"user": b"stranger", "key": b"wrong"}),
    ("usmStatsUnknownUserNames", {"user": b"", "level": 0}),
    ("usmStatsUnsupportedSecLevels", {"level": AUTH | PRIV, "key": b"wrong"}),
    ("usmStatsUnsupportedSecLevels", {"level": 0}),
    ("usmStatsUnsupportedSecLevels", {"user": b"noc"}),
    ("usmStatsWrongDigests", {"key": b"wrong", "clock": (0, 0)}),
    *(("usmStatsNotInTimeWindows", {"clock": clock}) for clock in [(6, 1000), (8, 1000), (7, 849), (7, 1151)]),
    ("usmStatsNotInTimeWindows", {"user": b"noc", "level": AUTH | PRIV, "clock": (0, 0)}),
    ("usmStatsDecryptionErrors", {"user": b"noc", "level": AUTH | PRIV}),
]


@pytest.mark.parametrize(("counter", "fault"), STEPS)
def test_each_step_has_its_counter_and_reports_only_to_a_request(rig, counter, fault):
    for more, request_id in ({}, 77), ({"kind": Kind.INFORM}, 77), ({"opaque": True}, 0):
        _, (report,) = rig.ask(request(**fault, **more))
        flags, pdu = read(report)
        assert (reported(report), rig.counts, pdu["request-id"]) == (counter, {counter: 1}, request_id)
        assert flags == (AUTH if counter == "usmStatsNotInTimeWindows" else 0)
        assert rig.ask(report)[1] == []
    for more in *({"kind": kind} for kind in UNCONFIRMED), {"reportable": 0}, {"reportable": 0, "opaque": True}:
        assert (rig.ask(request(**fault, **more))[1], rig.counts) == ([], {counter: 1})


def test_what_is_authentic_but_no_request_for_us(rig):
    for kind, reportable in itertools.product(UNCONFIRMED, (0, REPORTABLE)):
        assert rig.ask(request(kind=kind, reportable=reportable, context=b"x"))[1] == []
        assert rig.counts == ({"snmpUnknownPDUHandlers": 1} if kind is Kind.TRAP else {})
    assert reported(*rig.ask(request(kind=Kind.INFORM))[1]) == "snmpUnknownPDUHandlers"
    assert reported(*rig.ask(request(context=b"x"))[1]).endswith("6.3.12.1.5")
    assert rig.ask(request(model=2)) == ("snmpUnknownSecurityModels", [])
    assert rig.ask(request(level=PRIV)) == ("snmpInvalidMsgs", [])


@pytest.mark.parametrize("time", [850, 1150])
def test_an_answer_fills_its_room_and_no_more(rig, time):
    found, answers = rig.ask(request(clock=(7, time), bindings=NULL * 200))
    assert len(found.pdu.bindings) == message.BINDING_LIMIT + 1
    found.answer(Outgoing(Kind.RESPONSE, 77, NULL * (found.room // len(NULL)), 18, 128))
    assert message.MAX_SIZE - 40 < len(answers[0]) <= message.MAX_SIZE
    assert read(answers[0])[0] == AUTH
    assert read(rig.engine.trap("noc", Outgoing(Kind.TRAP, 1, NULL)))[0] == AUTH | PRIV


def test_the_clock_counts_from_this_boot():
    engine, answers = Engine(Identity(ID, 70_000, 400.5), [READER], lambda: 1400.75, Counter()), []
    assert isinstance(engine.receive(request(clock=(70_000, 1000)), answers.append), Request)
    assert engine.receive(request(clock=(70_000, 1400)), answers.append) == "usmStatsNotInTimeWindows"
    assert [v3.decode(answer).authority for answer in answers] == [(ID, 70_000, 1000)]


@pytest.mark.parametrize(("before", "told"), [(0, 1), (2**32 - 2, 2**32 - 1), (2**32 - 1, 0)])
def test_a_report_holds_its_counter_as_a_counter32(before, told):
    answers = []
    Engine(Identity(ID, 7, 0), [], lambda: 0, Counter(usmStatsUnknownUserNames=before)).receive(SOUND, answers.append)
    assert Scoped.decode(v3.decode(*answers).data).pdu.endswith(
        ber.binding((REPORTS["usmStatsUnknownUserNames"], (Tag.COUNTER32, told)))
    )


@pytest.mark.parametrize(("counter", "fault"), STEPS)
def test_a_report_names_our_engine_and_but_for_discovery_the_user(rig, counter, fault):
    report = v3.decode(*rig.ask(request(**fault))[1])
    user = b"" if counter == "usmStatsUnknownEngineIDs" else fault.get("user", b"reader")
    assert (report.id, report.authority, report.user) == (1, (ID, 7, 1000), user)


SOUND = request()


@given(st.dictionaries(st.integers(0, len(SOUND) - 1), st.integers(1, 255), min_size=1, max_size=3))
def test_a_damaged_request_is_never_taken(rig, changes):
    with suppress(ValueError):
        found, answers = rig.ask(bytes(octet ^ changes.get(at, 0) for at, octet in enumerate(SOUND)))
        assert not isinstance(found, Request)
        assert all(map(reported, answers))


KEYS, INFORM = Keys(NOC), Outgoing(Kind.INFORM, 5, NULL)


def report(got, authority, counter, signed=False):
    scoped = Scoped.of(
        authority.engine_id, Outgoing(Kind.REPORT, 0, ber.binding((REPORTS[counter], (Tag.COUNTER32, 1))))
    )
    return KEYS.seal(got.id, Level.AUTH, authority, scoped) if signed else v3.unsigned(got.id, authority, b"", scoped)


def honest(authority, tells_clock=True):
    def answer(got):
        if got.authority.engine_id != authority.engine_id:
            return report(got, authority if tells_clock else Authority(authority.engine_id), "usmStatsUnknownEngineIDs")
        if got.authority.boots != authority.boots or abs(got.authority.time - authority.time) > 150:
            return report(got, authority, "usmStatsNotInTimeWindows", signed=True)
        return KEYS.seal(got.id, got.level, authority, Scoped.of(ID, Outgoing(Kind.RESPONSE, 5, NULL)))

    return answer


class Sender(Rig):
    def __init__(self, *users):
        super().__init__(*users)
        self.sent = []
        self.informer = Informer(self.engine, "noc", self.sent.append, self.counts)

    def inform(self, receiver):
        """Whether one attempt is acknowledged, and the datagrams that it takes. Every answer arrives twice."""
        self.sent.clear()
        self.informer.attempt(INFORM, again=False)
        acknowledged = set()
        for datagram in itertools.islice(self.sent, 50):
            answer = receiver(v3.decode(datagram))
            acknowledged |= {self.informer.receive(answer), self.informer.receive(answer)}
        self.informer.forget(INFORM)
        return 5 in acknowledged, len(self.sent)


def test_informs_follow_a_receiver_through_its_restarts():
    sender = Sender()
    assert sender.inform(honest(Authority(b"first", 3, 500))) == (True, 2)
    sender.time += 1000
    assert sender.inform(honest(Authority(b"first", 3, 1500))) == (True, 1)
    assert sender.inform(honest(Authority(b"first", 4, 0))) == (True, 2)
    assert sender.inform(honest(Authority(b"first", 1, 0))) == (True, 3)  # it has lost its boot count
    assert sender.inform(honest(Authority(b"second", 1, 900))) == (True, 2)
    assert sender.inform(honest(Authority(b"second", 1, 0))) == (True, 3)
    assert sender.inform(honest(Authority(b"third", 9, 900), tells_clock=False)) == (True, 3)
    assert not sender.counts


@pytest.mark.parametrize("counter", REPORTS)
def test_a_receiver_that_only_reports_gets_three_datagrams_at_most(counter):
    sender, rising = Sender(), itertools.count(1)
    for receiver, most in (
        (lambda got: report(got, Authority(b"steady"), counter), 2),
        (lambda got: report(got, Authority(b"steady", next(rising)), counter, signed=True), 3),
        (lambda got: report(got, Authority(b"engine%d" % next(rising)), counter), 3),
        (lambda got: report(got, Authority(), counter), 1),
    ):
        acknowledged, sent = sender.inform(receiver)
        assert (acknowledged, sender.informer.complaint) == (False, counter)
        assert sent <= most


def test_only_the_receivers_own_response_acknowledges():
    sender, authority = Sender(), Authority(b"first", 1, 0)
    assert sender.inform(honest(authority))[0]
    good, forger = Scoped.of(ID, Outgoing(Kind.RESPONSE, 5, NULL)), Keys(User(name="noc", auth_key="wrong-secret"))
    for receiver in (
        lambda got: v3.unsigned(got.id, authority, b"noc", good),
        lambda got: forger.seal(got.id, Level.AUTH, authority, good),
        lambda got: KEYS.seal(got.id, Level.AUTH, authority, good),
        lambda got: KEYS.seal(got.id ^ 1, Level.PRIV, authority, good),
        lambda got: KEYS.seal(got.id, Level.PRIV, Authority(b"other"), good),
        lambda got: KEYS.seal(got.id, Level.PRIV, authority, good._replace(context=b"x")),
        lambda got: KEYS.seal(got.id, Level.PRIV, authority, Scoped.of(ID, Outgoing(Kind.RESPONSE, 6, NULL))),
        lambda got: KEYS.seal(got.id, Level.PRIV, authority, Scoped.of(ID, Outgoing(Kind.GET, 5, NULL))),
    ):
        assert sender.inform(receiver) == (False, 1)
    assert sender.counts == {"usmStatsWrongDigests": 2, "usmStatsUnknownEngineIDs": 2}


@pytest.mark.parametrize(("boots", "time", "taken"), [(3, 450, True), (3, 449, False), (2, 600, False), (4, 0, True)])
def test_an_acknowledgement_from_before_the_time_window_is_not_taken(boots, time, taken):
    sender, response = Sender(), Scoped.of(ID, Outgoing(Kind.RESPONSE, 5, NULL))
    assert sender.inform(honest(Authority(b"first", 3, 500)))[0]
    sender.time += 100
    sender.informer.attempt(INFORM, again=False)
    answer = KEYS.seal(v3.decode(sender.sent[-1]).id, Level.PRIV, Authority(b"first", boots, time), response)
    assert sender.informer.receive(answer) == (5 if taken else None)


def test_a_receiver_at_its_last_boot_acknowledges_nothing():
    assert Sender().inform(honest(Authority(b"first", 2**31 - 2, 0)))[0]
    assert not Sender().inform(honest(Authority(b"first", 2**31 - 1, 0)))[0]


@pytest.mark.parametrize(("octets", "taken"), [(4, False), (5, True), (32, True), (33, False)])
def test_a_receivers_engine_id_has_5_to_32_octets(octets, taken):
    assert Sender().inform(honest(Authority(b"e" * octets, 1, 0))) == (taken, 2 if taken else 1)


def test_a_retry_discovers_the_receiver_anew_and_a_forgotten_inform_takes_no_answer():
    sender, receiver = Sender(), honest(Authority(b"first", 1, 0))
    assert sender.inform(receiver)[0]
    assert sender.informer.receive(receiver(v3.decode(sender.sent[-1]))) is None
    sender.informer.attempt(INFORM, again=True)
    discovery = v3.decode(sender.sent[-1])
    assert (discovery.level, discovery.authority, discovery.user) == (Level.NONE, (b"", 0, 0), b"")


RECEIVER, RESPONSE = Authority(b"first", 1000, 500), Scoped.of(ID, Outgoing(Kind.RESPONSE, 5, NULL))


def answer_to_next_inform(sender, keys=KEYS, authority=RECEIVER, scoped=RESPONSE):
    sender.informer.attempt(INFORM, again=False)
    return sender.informer.receive(keys.seal(v3.decode(sender.sent[-1]).id, Level.PRIV, authority, scoped))


def test_a_response_of_another_user_engine_or_request_acknowledges_no_inform():
    names = "admin", "ops"
    sender = Sender(*(msgspec.structs.replace(NOC, name=name) for name in names))
    assert sender.inform(honest(RECEIVER))[0]
    assert answer_to_next_inform(sender) == 5
    for other in (
        *({"keys": sender.engine.keys[name.encode()]} for name in names),
        *({"authority": RECEIVER._replace(engine_id=engine_id)} for engine_id in (b"early", b"later")),
        *({"scoped": RESPONSE._replace(engine_id=engine_id)} for engine_id in (b"\0" * 5, b"\xff" * 5)),
        *({"scoped": Scoped.of(ID, Outgoing(Kind.RESPONSE, request_id, NULL))} for request_id in (4, 6)),
    ):
        assert answer_to_next_inform(sender, **other) is None, other


def test_a_receivers_clock_is_only_a_guess_until_a_message_is_authentic():
    sender = Sender()
    sender.informer.attempt(INFORM, again=False)
    guess = RECEIVER._replace(boots=2000)
    sender.informer.receive(report(v3.decode(sender.sent[-1]), guess, "usmStatsUnknownEngineIDs"))
    assert answer_to_next_inform(sender) == 5


def test_a_receiver_whose_clock_stands_still_leaves_the_time_window():
    sender, taken = Sender(), []
    assert sender.inform(honest(RECEIVER))[0]
    for _ in range(2):
        sender.time += 100
        taken.append(answer_to_next_inform(sender))
    assert taken == [5, None]


def test_only_a_report_tells_of_a_new_receiver():
    sender = Sender()
    assert sender.inform(honest(RECEIVER))[0]
    assert sender.inform(lambda got: v3.unsigned(got.id, Authority(b"other"), b"", RESPONSE)) == (False, 1)
    assert sender.inform(honest(Authority(b"early", 1, 0))) == (True, 2)


@pytest.mark.parametrize("counter", REPORTS)
def test_an_inform_is_sent_again_only_for_a_report_that_it_can_act_on(counter):
    sender = Sender()
    assert sender.inform(honest(RECEIVER))[0]
    sent = 3 if counter == "usmStatsNotInTimeWindows" else 1
    assert sender.inform(lambda got: report(got, RECEIVER, counter, signed=True)) == (False, sent)
