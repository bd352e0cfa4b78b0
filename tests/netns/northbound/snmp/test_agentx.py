"""The tree behind net-snmp's snmpd."""

import json
import socket
import struct

from oamstack.lab import wait_for
from tests.outside import need
from tests.snmp_tools import AGENT, NO_SUCH_INSTANCE, NO_SUCH_OBJECT, Manager, Snmpd, Trapd

# A script for snmpd that accepts every write in the test phase, and fails it in the commit phase.
SPOILER = """#!/bin/sh
[ "$1" = -s ] && echo not-writable
exit 0
"""


def subagent(master):
    return AGENT.replace("[snmp]", f'[snmp]\nagentx = "{master}"')


def wait_until(daemon, connected):
    wait_for(lambda: daemon.client.call("status")["snmp"]["agentx_connected"] == connected, f"connected={connected}")


def test_reads_writes_and_notifications_pass_through_snmpd(lab, a, b):
    cable, master, spoiler = lab.cable(a, b), a.folder / "master", a.folder / "spoiler"
    spoiler.write_text(SPOILER)
    spoiler.chmod(0o755)
    trapd = Trapd(a)
    Snmpd(a, master, f"pass .1.3.6.1.4.1.32473 {spoiler}")
    daemon = a.start("eth0", config=subagent(master))
    b.start("eth0")
    manager, embedded, port = Manager(a, address=Snmpd.ADDRESS), Manager(a), a.ifindex("eth0")
    wait_until(daemon, connected=True)
    manager.wait_for(f"dot3OamOperStatus.{port}", 9)

    for table in "dot3OamTable", "dot3OamPeerTable", "dot3OamEventConfigTable", "entPhysicalTable", "lldpLocPortTable":
        assert manager.walk(table) == embedded.walk(table) != {}
    assert manager.walk("dot3OamMIB").keys() == embedded.walk("dot3OamMIB").keys()
    assert manager.get("dot3OamMode.1", "dot3OamTable.1.9.1", "ifDescr.1") == [NO_SUCH_INSTANCE, NO_SUCH_OBJECT, b"lo"]

    mode, threshold = f"dot3OamMode.{port}", f"dot3OamErrFrameThreshold.{port}"
    assert manager.refused(threshold, "u", 5, mode, "i", 3) == ("wrongValue", mode)
    assert manager.refused(threshold, "u", 5, "dot3OamMode.1", "i", 1) == ("noCreation", "dot3OamMode.1")
    assert manager.refused(threshold, "u", 5, ".1.3.6.1.4.1.32473.1", "i", 1)[1] == ".1.3.6.1.4.1.32473.1"
    assert daemon.client.call("status")["snmp"]["sets"] == 1  # it was committed, and then undone
    assert manager.get(threshold) == 1
    manager.set(threshold, "u", 7, mode, "i", 1, "arcTITimeInterval.0", "u", 60)
    assert (
        json.loads((a.state_dir / "state.json").read_text())["sections"]["ports"]["eth0"]["mode"]["value"] == "passive"
    )
    assert embedded.get(threshold, mode, "arcTITimeInterval.0") == [7, 1, 60]

    cable.pull()
    (trap,) = trapd.wait_for("dot3OamNonThresholdEvent")
    stamp = f"dot3OamEventLogTimestamp.{port}.1"
    assert trap[f"dot3OamEventLogType.{port}.1"] == 256
    assert trap[stamp] == manager.get(stamp) > embedded.get(stamp)  # snmpd started first
    assert trap[stamp] <= manager.get("sysUpTime.0") + 1
    (alarm,) = trapd.wait_for("alarmActiveState")
    (text,) = manager.walk("alarmActiveDescription").items()
    assert list(alarm.items())[5:7] == [(f"ifName.{port}", b"eth0"), text]
    assert trap[f"ifName.{port}"] == b"eth0"
    assert len(trapd.received("coldStart")) == 1  # snmpd's own


def test_it_waits_for_snmpd_and_follows_its_restart(lab, a, b):
    cable, master = lab.cable(a, b), "tcp:127.0.0.1:705"
    daemon, trapd = a.start("eth0", config=f'[snmp]\nagentx = "{master}"'), Trapd(a)
    manager, port = Manager(a, address=Snmpd.ADDRESS), a.ifindex("eth0")
    assert "start snmpd" in wait_for(lambda: daemon.logged("agentx_disconnected"))[0]["reason"]
    snmpd = Snmpd(a, master)
    manager.wait_for(f"dot3OamOperStatus.{port}", 4)

    snmpd.stop()
    wait_until(daemon, connected=False)
    cable.pull()
    daemon.wait_for(oper_status="linkFault")
    Snmpd(a, master)
    (trap,) = trapd.wait_for("dot3OamNonThresholdEvent")  # it was kept
    assert trap[f"dot3OamEventLogTimestamp.{port}.1"] == 0  # from before this master's time
    assert daemon.stop() == 0
    manager.wait_for(f"dot3OamOperStatus.{port}", NO_SUCH_OBJECT)


def test_a_closed_folder_is_named_as_the_obstacle(a):
    need("setpriv")
    master = a.folder / "agentx" / "master"
    master.parent.mkdir(0o700)
    Snmpd(a, master, "agentXPerms 0660 0755 root root")
    assert (master.parent.stat().st_mode & 0o777, master.stat().st_mode & 0o777) == (0o700, 0o660)
    master.parent.chmod(0)  # a test has one user only
    like_a_user = "setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"
    daemon = a.start(config=subagent(master), prefix=like_a_user)
    assert "chmod 755 the socket's folder" in daemon.wait_for_log("agentx_disconnected")["reason"]
    master.parent.chmod(0o755)
    wait_until(daemon, connected=True)


def test_a_master_that_sends_nonsense_costs_only_the_session(a):
    listener = a.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    listener.bind(str(a.folder / "master"))
    listener.listen()
    daemon = a.start(config=subagent(a.folder / "master"))
    with listener.accept()[0] as master, master.makefile("rb") as stream:

        def read():
            *_, packet, length = struct.unpack(">5I", stream.read(20))
            return packet, stream.read(length)

        assert b"oamstack" in read()[1]
        master.sendall(struct.pack("<BBBx4I", 1, 5, 0, 1, 1, 77, 4) + b"\x09\0\0\0")  # a Get whose OID is cut off
        assert read() == (77, struct.pack(">4xHH", 266, 0))
        master.sendall(struct.pack("<BBBx4I", 1, 5, 0, 1, 1, 78, 1 << 30))
        assert stream.read() == b""
    listener.accept()[0].close()
    assert Manager(a).get("ifNumber.0") == 0
    assert not daemon.logged("snmp_failed")
