"""SET, from snmpset to the wire and the disk."""

import json

from oamstack.lab import wait_for
from tests.outside import need
from tests.snmp_tools import AGENT, Manager

FAR = '[[port]]\nmatch = ["eth0"]\nallow_loopback = true\n'
# Each column, snmpset's type, a value that is not the default, and the key and value that it stands for.
COLUMNS = [
    ("dot3OamLoopbackIgnoreRx", "i", 2, "allow_loopback", True),
    ("dot3OamErrSymPeriodWindowHi", "u", 3, "symbol_period_window", 3 << 32 | 4),
    ("dot3OamErrSymPeriodWindowLo", "u", 4, "symbol_period_window", 3 << 32 | 4),
    ("dot3OamErrSymPeriodThresholdHi", "u", 2**32 - 1, "symbol_period_threshold", 2**64 - 2),
    ("dot3OamErrSymPeriodThresholdLo", "u", 2**32 - 2, "symbol_period_threshold", 2**64 - 2),
    ("dot3OamErrSymPeriodEvNotifEnable", "i", 2, "symbol_period_notify", False),
    ("dot3OamErrFramePeriodWindow", "u", 5, "frame_period_window", 5),
    ("dot3OamErrFramePeriodThreshold", "u", 6, "frame_period_threshold", 6),
    ("dot3OamErrFramePeriodEvNotifEnable", "i", 2, "frame_period_notify", False),
    ("dot3OamErrFrameWindow", "u", 7, "frame_window_ms", 700),
    ("dot3OamErrFrameThreshold", "u", 8, "frame_threshold", 8),
    ("dot3OamErrFrameEvNotifEnable", "i", 2, "frame_notify", False),
    ("dot3OamErrFrameSecsSummaryWindow", "i", 9000, "frame_seconds_window_ms", 900_000),
    ("dot3OamErrFrameSecsSummaryThreshold", "i", 9, "frame_seconds_threshold", 9),
    ("dot3OamErrFrameSecsEvNotifEnable", "i", 2, "frame_seconds_notify", False),
    ("dot3OamDyingGaspEnable", "i", 2, "dying_gasp", False),
    ("dot3OamCriticalEventEnable", "i", 2, "critical_event", False),
    ("dot3OamMode", "i", 1, "mode", "passive"),
    ("dot3OamAdminState", "i", 1, "enabled", True),
]


def saved(host):
    return json.loads((host.state_dir / "state.json").read_text())["sections"]


def test_writes_take_effect_on_the_running_port(lab, a, b):
    lab.cable(a, b)
    a.start(config=AGENT)
    far = b.start(config=FAR + AGENT)
    manager, there, port, far_port = Manager(a), Manager(b), a.ifindex("eth0"), b.ifindex("eth0")
    loopback, mode = f"dot3OamLoopbackStatus.{port}", f"dot3OamMode.{port}"

    assert manager.refused(loopback, "i", 2) == ("inconsistentValue", loopback)  # there is no peer yet
    manager.set(f"dot3OamAdminState.{port}", "i", 1)
    manager.wait_for(f"dot3OamOperStatus.{port}", 9)
    far.wait_for(oper_status="operational")

    assert manager.refused(mode, "i", 1, loopback, "i", 2) == ("inconsistentValue", loopback)
    manager.set(loopback, "i", 4)  # has no effect
    manager.set(loopback, "i", 2)
    manager.wait_for(loopback, 3)
    there.wait_for(f"dot3OamLoopbackStatus.{far_port}", 5)
    manager.set(loopback, "i", 2)  # nor has this
    assert manager.get(loopback) == 3
    manager.set(loopback, "i", 4)
    manager.wait_for(loopback, 1)
    far.wait_for(loopback_status="noLoopback")

    manager.set(f"dot3OamErrFrameThreshold.{port}", "u", 0, f"dot3OamErrFrameWindow.{port}", "u", 2)
    columns = [f"dot3OamEventLog{name}.{far_port}.1" for name in ("Type", "Location", "WindowLo", "ThresholdLo")]
    wait_for(lambda: there.get(*columns) == [3, 2, 2, 0], "the periodic event in the peer's log")

    revision = manager.get(f"dot3OamConfigRevision.{port}")
    manager.set(mode, "i", 1)
    there.wait_for(f"dot3OamPeerMode.{far_port}", 1)
    assert there.get(f"dot3OamPeerConfigRevision.{far_port}") == revision + 1
    manager.set(f"dot3OamAdminState.{port}", "i", 2)
    assert manager.get(f"dot3OamOperStatus.{port}") == 1


def test_a_refused_set_names_its_binding_and_changes_nothing(lab, a, b):
    lab.cable(a, b)
    a.start("eth0", config=AGENT)
    manager, v1, port = Manager(a), Manager(a, "-v1 -c private"), a.ifindex("eth0")
    serial = manager.get("snmpSetSerialNo.0")
    good = "sysLocation.0", "s", "attic", f"dot3OamMode.{port}", "i", 1, "snmpSetSerialNo.0", "i", serial
    for name, kind, value, status, old_status in [
        (f"dot3OamAdminState.{port}", "s", "on", "wrongType", "badValue"),
        (f"dot3OamErrFrameThreshold.{port}", "i", 1, "wrongType", "badValue"),
        (f"dot3OamAdminState.{port}", "i", 3, "wrongValue", "badValue"),
        (f"dot3OamLoopbackStatus.{port}", "i", 3, "wrongValue", "badValue"),
        (f"dot3OamErrFrameSecsSummaryWindow.{port}", "i", 99, "wrongValue", "badValue"),
        (f"dot3OamErrFrameWindow.{port}", "u", 0, "wrongValue", "badValue"),
        ("sysContact.0", "x", "ff", "wrongValue", "badValue"),
        ("sysContact.0", "s", "x" * 256, "wrongLength", "badValue"),
        (f"dot3OamOperStatus.{port}", "i", 1, "notWritable", "noSuchName"),
        (".1.3.9.0", "i", 1, "notWritable", "noSuchName"),
        ("dot3OamMode.1", "i", 1, "noCreation", "noSuchName"),
        ("sysContact.1", "s", "me", "noCreation", "noSuchName"),
        ("snmpSetSerialNo.0", "i", serial ^ 1, "inconsistentValue", "badValue"),
    ]:
        assert manager.refused(*good, name, kind, value) == (status, name)
        assert v1.refused(*good, name, kind, value) == (old_status, name)
    high, low = f"dot3OamErrSymPeriodWindowHi.{port}", f"dot3OamErrSymPeriodWindowLo.{port}"
    assert manager.refused(*good, high, "u", 0, low, "u", 0) == ("inconsistentValue", low)
    assert manager.get(*good[::3]) == [b"", 2, serial]
    assert not saved(a).keys() & {"ports", "host"}

    manager.set(*good)
    assert manager.get(*good[::3]) == [b"attic", 1, (serial + 1) % 2**31]
    manager.set(low, "u", 0)  # the other half stays
    assert manager.get(high, low) == [2, 0]


def test_an_acknowledged_set_is_on_disk_and_follows_the_name(lab, a, b):
    lab.cable(a, b)
    daemon = a.start(config=AGENT)
    manager, port = Manager(a), a.ifindex("eth0")
    engine = manager.get("snmpEngineID.0", "snmpEngineBoots.0")
    words = [word for name, kind, value, *_ in COLUMNS for word in (f"{name}.{port}", kind, value)]
    manager.set(*words, "sysName.0", "s", "edge-1", "snmpEnableAuthenTraps.0", "i", 1)
    daemon.kill()
    assert {key: row["value"] for key, row in saved(a)["ports"]["eth0"].items()} == {c[3]: c[4] for c in COLUMNS}

    a.delete_link("eth0")
    lab.cable(a, b)
    a.start()
    assert a.ifindex("eth0") != port
    assert manager.get(*(f"{name}.{a.ifindex('eth0')}" for name, *_ in COLUMNS)) == [c[2] for c in COLUMNS]
    assert manager.get("sysName.0", "snmpEnableAuthenTraps.0") == [b"edge-1", 1]
    assert manager.get("snmpEngineID.0", "snmpEngineBoots.0") == [engine[0], 2]


def test_on_a_full_disk_a_set_fails_and_nothing_changes(lab, a, b):
    need("unshare", "mount")
    lab.cable(a, b)
    a.state_dir.mkdir()
    small_disk = (
        "unshare",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs -o size=256k none "$0" && exec "$@"',
        str(a.state_dir),
    )
    daemon = a.start("eth0", config=AGENT, prefix=small_disk)
    manager, mode = Manager(a), f"dot3OamMode.{a.ifindex('eth0')}"
    manager.set("sysContact.0", "s", "before")
    inside = a.folder / f"/proc/{daemon.process.pid}/root{a.state_dir}"
    with open(inside / "filler", "wb", buffering=0) as filler:
        assert filler.write(bytes(1 << 20)) < 1 << 20

    assert manager.refused(mode, "i", 1, "sysContact.0", "s", "after") == ("commitFailed", mode)
    assert manager.get(mode, "sysContact.0") == [2, b"before"]
    kept = json.loads((inside / "state.json").read_text())["sections"]
    assert (kept["host"]["system.contact"]["value"], kept.get("ports")) == ("before", None)
    assert "No space left" in wait_for(lambda: daemon.logged("snmp_set_not_saved"))[0]["reason"]

    (inside / "filler").unlink()
    manager.set(mode, "i", 1)
    assert daemon.port()["mode"] == "passive"


def test_a_damaged_engine_row_is_left_alone_and_reported(a):
    a.state_dir.mkdir()
    damaged = {"engine": {"id": "8000000005aabbccdd", "boots": "many"}}
    (a.state_dir / "state.json").write_text(json.dumps({"format": 1, "sections": {"snmp": damaged}}))
    daemon, manager = a.start(config=AGENT), Manager(a)
    assert manager.get("snmpEngineID.0").hex() != damaged["engine"]["id"]
    manager.set("sysContact.0", "s", "me")
    assert saved(a)["snmp"] == damaged
    assert "damaged" in wait_for(lambda: daemon.logged("snmp_engine_id_temporary"))[0]["reason"]
