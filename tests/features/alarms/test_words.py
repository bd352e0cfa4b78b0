"""What an alarm says of its port."""

import re

from oamstack.base import meanings
from oamstack.base.faults import Condition, ProbableCause
from oamstack.base.text import label
from oamstack.features.alarms import linked
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import LoopbackStatus
from tests.features.alarms.rig import Rig
from tests.features.history.test_entries import hear, taken
from tests.outside import ROOT


def why_down(rig):
    return [rig.stack.alarms.why_down(port) for port in rig.node.ports.in_order()]


def test_a_link_that_has_worked_is_remembered_by_its_name():
    before = Rig(1)
    before.add(2, carrier=False, carrier_changes=1)
    after = Rig(0, dict(before.node.saved))
    for ifindex, name, changes in (7, "eth1", 1), (8, "eth2", 1), (9, "up-before-the-daemon", 3):
        after.add(ifindex, name, carrier=False, carrier_changes=changes)
    assert why_down(after) == ["carrierLost", "neverUp", "carrierLost"]


def test_ports_that_come_and_go_do_not_fill_the_state_file(monkeypatch):
    monkeypatch.setattr(linked, "LIMIT", 3)
    rig = Rig(1)
    for ifindex in range(2, 9):
        rig.add(ifindex)
        rig.node.remove_interface(ifindex, rig.now)
    assert list(rig.node.saved["linked"]) == ["eth1", "eth7", "eth8"]


def test_a_clear_does_not_claim_a_repair_that_was_not_seen():
    rig = Rig(2)
    for ifindex in 1, 2:
        rig.link(ifindex, carrier=False)
    rig.configure(1, enabled=False)
    rig.node.remove_interface(2, rig.now)
    cleared = [entry["detail"] for entry in taken(rig, "linkDown") if entry["state"] == "cleared"]
    assert cleared == ["cleared: OAM was disabled", "cleared: the interface vanished"]


def test_a_wrong_peer_is_named_beside_the_expected_one():
    rig = Rig()
    rig.configure(1, expected_peer="02:00:00:00:00:01")
    hear(rig)
    (entry,) = taken(rig, "unexpectedPeer")
    assert entry["detail"].endswith("expected 02:00:00:00:00:01, found 02:00:00:aa:aa:aa")


def test_failures_leave_out_what_the_operator_did():
    rig = Rig()
    for facts in {"carrier": False}, {"carrier": False, "admin_up": False}, {"carrier": False}:
        rig.link(**facts)
        rig.link(carrier=True, admin_up=True)
    hear(rig)
    rig.configure(1, enabled=False)
    assert rig.stack.history.failures_of(rig.node.ports[1]) == 2


def test_no_alarm_clears_in_the_words_of_its_raise():
    for name, text in [(label(kind), kind.fault.text) for kind in Condition] + [("ofALaterRelease", "it is bad")]:
        assert not meanings.when_cleared(name, text).startswith(text)
        assert meanings.advice_on(name).endswith(".")


def test_every_mib_word_has_a_meaning():
    words = {label(word) for kind in (OperStatus, LoopbackStatus, ProbableCause) for word in kind}
    assert {word for word in words if not meanings.meaning(word)} == {"operational", "noLoopback", "any"}


def test_the_plugin_and_the_alert_rules_agree():
    rules = (ROOT / "oamstack/data/alerts.yml").read_text()
    assert set(re.findall(r'alarm[=!]~"(.*?)"', rules)) == {"|".join(meanings.CRITICAL_ALARMS)}
