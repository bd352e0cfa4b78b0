"""A real daemon and a switch that is not oamstack."""

import json
from subprocess import PIPE

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import PATIENT, STRANGER, Tap, counter, data_frame
from tests.link.test_other_vendors import BAD_LISTS, packed, request
from tests.outside import oamstack, tshark, write_pcap

HELLO = "00 0110 01 0000 {:02x} 1d 05dc 00005e 00000000"
ANSWER = "03 040001 02aabb 01cc e0 0700ee 0400000002 07014e 011d 00"


def test_a_switch_with_habits_of_its_own(lab, a, b, tmp_path):
    lab.cable(a, b)
    near, tap, wire = a.start(config=PATIENT), Tap(b), b.packet_socket(ethertype=0)

    def send(text, flags=0x50):
        wire.send(packed(text, flags, STRANGER))

    def sent(code):
        return [frame for frame in tap.frames() if frame[12:15] == b"\x88\x09\x03" and frame[17] == code]

    def ask(*leaves):
        before = len(sent(3))
        send(request(*leaves))
        wait_for(lambda: len(sent(3)) > before)
        (row,) = tshark(write_pcap(tmp_path / "a.pcap", sent(3)[-1:]), "oampdu.variable.value", "_ws.malformed")
        assert not row["_ws.malformed"]
        return [int(value.replace(":", ""), 16) for value in row["oampdu.variable.value"].split(",")]

    send(HELLO.format(2))
    near.wait_for(oper_status="operational")
    send(HELLO.format(3))
    for _ in range(100):
        wire.send(data_frame(b""))
    wait_for(lambda: ask(5)[0] > 100)  # an answer may come from a sample of a moment before
    frames, octets, theirs, state, ours = ask(5, 14, 245, 337, 334)
    assert (theirs, state, ours & 0x1B) == (2, 0, 0x19)
    kernel = a.link("eth0").get("stats64")
    assert 46 * frames <= octets <= kernel["rx_bytes"] - 14 * kernel["rx_packets"]

    answers = len(sent(3))
    send(request(5))
    send(BAD_LISTS[0][0], 0x52)
    wait_for(lambda: len(sent(3)) > answers and counter(near, "malformed_rx") == 1)
    assert near.port()["conditions"] == ["dyingGasp"]

    query = a.spawn([*OAMSTACK, "query", "eth0", "4/1", "aOAMMode", "OAMLocalConfiguration", "--json"], stdout=PIPE)
    wait_for(lambda: sent(2))
    send(ANSWER)
    rows = json.loads(query.communicate()[0])["attributes"]
    assert ([row["peer"] for row in rows], rows[0]["peer_values"]) == (["aa:bb", "active", 0x1D], ["aa:bb", "cc"])
    decoded = oamstack("decode", write_pcap(tmp_path / "b.pcap", [packed(ANSWER)])).stdout
    assert "package/1=aa:bb cc, aOAMMode=active, aOAMLocalConfiguration=29\n" in decoded

    asked = counter(near, "variable_request_rx")
    for _ in range(30):
        send(request(5))
    wait_for(lambda: counter(near, "variable_response_tx") + counter(near, "frames_lost_due_to_oam") == asked + 30)
    assert counter(near, "frames_lost_due_to_oam") > 0
