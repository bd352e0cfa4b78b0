"""What net-snmp's programs read from the embedded agent."""

import time

import pytest

from oamstack.lab import wait_for
from tests.snmp_tools import AGENT, END_OF_MIB_VIEW, NO_SUCH_INSTANCE, NO_SUCH_OBJECT, Manager, SnmpError, numeric

ONES = 2**32 - 1


def test_tables_follow_the_peer_and_the_kernel(lab, a, b):
    cable = lab.cable(a, b)
    a.add_link("br0", "bridge")
    a.set_link("eth0", ifalias="to b")
    near = a.start("eth0", "--snmp", "127.0.0.1:1161", "--community", "demo")
    far_config = '[[port]]\nmatch = ["eth0"]\nmode = "passive"\noui = "00:00:5e"\nvendor_info = 7\nmax_pdu_size = 600\n'
    far = b.start(config=far_config + "variable_retrieval = false")
    manager, port, bridge = Manager(a, "-v2c -c demo"), a.ifindex("eth0"), a.ifindex("br0")
    near.wait_for(oper_status="operational")

    found = manager.walk("dot3OamMIB")
    expected = {
        "dot3OamAdminState": 1,
        "dot3OamOperStatus": 9,
        "dot3OamMode": 2,
        "dot3OamMaxOamPduSize": 1518,
        "dot3OamFunctionsSupported": b"\x70",
        "dot3OamPeerMacAddress": bytes.fromhex(b.mac().replace(":", "")),
        "dot3OamPeerVendorOui": b"\0\0\x5e",
        "dot3OamPeerVendorInfo": 7,
        "dot3OamPeerMode": 1,
        "dot3OamPeerMaxOamPduSize": 600,
        "dot3OamPeerFunctionsSupported": b"\x60",
        "dot3OamLoopbackStatus": 1,
        "dot3OamLoopbackIgnoreRx": 1,
        "dot3OamErrSymPeriodWindowHi": 10_312_500_000 >> 32,  # 10 Gb/s in 64B/66B
        "dot3OamErrSymPeriodWindowLo": 10_312_500_000 & ONES,
        "dot3OamErrFramePeriodWindow": 14_880_952,
        "dot3OamErrFrameWindow": 10,
        "dot3OamErrFrameSecsSummaryWindow": 100,
        "dot3OamDyingGaspEnable": 1,
    }
    assert {name: found[f"{name}.{port}"] for name in expected} == expected
    assert 0 < found[f"dot3OamInformationRx.{port}"] <= far.port()["counters"]["information_tx"]
    assert (found[f"dot3OamAdminState.{bridge}"], found[f"dot3OamOperStatus.{bridge}"]) == (2, 1)
    assert f"dot3OamPeerMode.{bridge}" not in found

    names = "ifName", "ifAlias", "ifType", "ifSpeed", "ifHighSpeed", "ifOperStatus", "dot3StatsDuplexStatus"
    assert manager.get(*(f"{name}.{port}" for name in names)) == [b"eth0", b"to b", 6, ONES, 10_000, 1, 3]
    assert manager.get("ifNumber.0", f"ifType.{bridge}", "sysObjectID.0") == [2, 209, ".0.0"]
    octets = wait_for(lambda: manager.get(f"ifHCInOctets.{port}"))
    assert octets <= a.link("eth0").get("stats64")["rx_bytes"]
    assert manager.get(f"dot3StatsFCSErrors.{port}", f"dot3StatsSymbolErrors.{port}") == [0, NO_SUCH_INSTANCE]

    before = manager.get("sysUpTime.0")
    cable.pull()
    manager.wait_for(f"dot3OamOperStatus.{port}", 2)
    assert manager.walk("dot3OamPeerTable") == {}
    log = {name.removeprefix("dot3OamEventLog"): value for name, value in manager.walk("dot3OamEventLogTable").items()}
    assert before <= log.pop(f"Timestamp.{port}.1") <= manager.get("sysUpTime.0")
    assert before <= manager.get(f"ifLastChange.{port}")
    assert list(log.values()) == [b"\x01\x80\xc2", 256, 1, ONES, ONES, ONES, ONES, 2**64 - 1, 1, 1]

    a.delete_link("eth0")
    manager.wait_for("ifNumber.0", 1)
    assert not [name for name in manager.walk("dot3OamMIB") if f".{port}" in name]


def test_each_operation_keeps_to_rfc_3416(lab, a, b):
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(40)])
    a.start(config=AGENT + f'[system]\nlocation = "{"x" * 255}"\nenterprise = 32473')
    manager, v1, port = Manager(a), Manager(a, "-v1 -c public"), a.ifindex("eth0")

    absent = "dot3OamMode.1", "dot3OamMode", f"dot3OamMode.{port}.0", "sysName.1", "dot3OamTable.1.9.1", "1.3.9"
    assert manager.get(*absent) == [NO_SUCH_INSTANCE] * 4 + [NO_SUCH_OBJECT] * 2
    assert manager.get("sysObjectID.0") == ".1.3.6.1.4.1.32473"
    odd = "dot3OamMode", f"dot3OamMode.{port}.5", f"dot3OamMode.{ONES}", "2.5"
    assert manager.ask("snmpgetnext", *odd) == [
        (f"dot3OamMode.{port}", 2),
        (f"dot3OamMode.{port + 2}", 2),
        (f"dot3OamMaxOamPduSize.{port}", 1518),
        (".2.5", END_OF_MIB_VIEW),
    ]

    def bulk(non_repeaters, repetitions, *names):
        return manager.ask("snmpbulkget", *names, options=[f"-Cn{non_repeaters}", f"-Cr{repetitions}"])

    assert [name for name, _ in bulk(1, 2, "sysName", "ifMtu", "ifType")] == [
        "sysName.0",
        *(f"{column}.{index}" for index in (port, port + 2) for column in ("ifMtu", "ifType")),
    ]
    assert len(bulk(0, 2**31 - 1, "ifTable")) == 128
    assert bulk(0, 0, "ifTable") == []
    assert bulk(0, 50, "2.5") == [(".2.5", END_OF_MIB_VIEW)]
    assert 25 < len(bulk(0, 1, *["sysLocation"] * 100)) < 32  # cut to 8,192 octets
    with pytest.raises(SnmpError, match="tooBig"):
        manager.get(*["sysLocation.0"] * 100)

    wait_for(lambda: manager.get(f"ifHCInOctets.{port}") != NO_SUCH_INSTANCE, "the first sample of the counters")
    wide = {name for name in manager.walk("ifXTable") if name.startswith("ifHC")}
    assert wide
    assert v1.walk("ifXTable").keys() == manager.walk("ifXTable").keys() - wide
    for name in f"ifHCInOctets.{port}", "sysName.1":
        with pytest.raises(SnmpError) as refusal:
            v1.get("sysName.0", name)
        assert (refusal.value.status, refusal.value.failed) == ("noSuchName", name)
    with pytest.raises(SnmpError, match="noSuchName"):
        v1.ask("snmpgetnext", "2.5")

    started, first = time.monotonic(), manager.get("sysUpTime.0")
    manager.run("snmpbulkwalk", numeric("1"))  # which fails if the OIDs do not rise
    assert 0 < manager.get("sysUpTime.0") - first <= (time.monotonic() - started) * 100 + 1
