"""`oamstack health` on errors that the kernel really counts."""

import json

from oamstack.lab import wait_for
from tests.frames import PATIENT, data_frame, peered
from tests.snmp_tools import AGENT, Manager


def test_errors_show_at_both_ends_and_an_unmatched_port_is_read_for_a_manager(lab, a, b):
    near, far, cable = peered(lab, a, b, PATIENT + AGENT, PATIENT, lab.noisy_cable)
    cable.corrupt(a, 12)

    def total(daemon, name):
        return daemon.client.call("health", port="eth0")["errors"][name]["total"]

    wait_for(lambda: total(near, "errored_frames") == total(far, "peer_errored_frames") == 12, "the errors")
    (port,) = json.loads(a.oamstack("health", "--json").stdout)["ports"]
    assert (port["name"], port["fec"], port["optics"], port["errors"]["symbol_errors"]) == ("eth0", None, None, None)
    assert sum(port["errors"]["errored_frames"]["bins"]) == 12
    assert "Verdict  The peer reports errors" in b.oamstack("health", "eth0").stdout
    assert near.port("wire")["monitoring"]["erroredFrameEvent"]["errors"] is None  # veth counts none

    lab.cable(a, b, "spare")
    near.wait_for("spare")
    for sent in 114, 228:
        a.packet_socket("spare", ethertype=0).send(data_frame(bytes(100)))
        Manager(a).wait_for(f"ifOutOctets.{a.ifindex('spare')}", sent)
