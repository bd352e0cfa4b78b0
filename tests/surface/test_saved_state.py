"""format1/ is the state folder of a released daemon that was killed while it held eth2. Never write it anew."""

import json
import shutil
from pathlib import Path

from oamstack.lab import wait_for
from tests.snmp_tools import AGENT, Manager

FOLDER = Path(__file__).parent / "format1"
SAVED = json.loads((FOLDER / "state.json").read_text())["sections"]
CONFIG = '[[port]]\nmatch = ["eth*"]\nframe_threshold = 3\n[system]\nlocation = "file"\n' + AGENT
VALUES = {
    "sysContact.0": b"noc@example.net",
    "sysLocation.0": b"rack 12",
    "sysName.0": b"edge1",
    "snmpEnableAuthenTraps.0": 1,
    "ptopoConfigTrapInterval.0": 60,
    "ptopoConfigMaxHoldTime.0": 900,
    "arcTITimeInterval.0": 1200,
    "arcCDTimeInterval.0": 30,
    "entPhysicalAlias.1": b"shelf-4",
    "lldpLocChassisId.0": b"shelf-4",
    "entPhysicalName.2": b"eth0",
    "entPhysicalName.3": b"eth1",
    "entPhysicalName.4": b"eth2",
    "ptopoConnRemoteChassisType.0.1.3.9": 1,
    "ptopoConnRemoteChassis.0.1.3.9": b"panel",
    "ptopoConnRemotePortType.0.1.3.9": 2,
    "ptopoConnRemotePort.0.1.3.9": b"A7",
    "ptopoConnAgentNetAddrType.0.1.3.9": 1,
    "ptopoConnAgentNetAddr.0.1.3.9": bytes([192, 0, 2, 7]),
    "ptopoConnIsStatic.0.1.3.9": 1,
    "ptopoConnRowStatus.0.1.3.9": 1,
    "snmpEngineID.0": bytes.fromhex(SAVED["snmp"]["engine"]["id"]),
    "snmpEngineBoots.0": 2,
}


def test_every_value_of_a_format_1_folder_is_in_force(lab, a, b):
    assert SAVED.keys() == {"ports", "host", "arc", "chassis", "physical", "connections", "held", "snmp"}
    # Other addresses, and another order, so that nothing comes out right by being worked out anew.
    lab.cable(b, lab.host("c"), "other")
    lab.cables(a, b, [(name, name) for name in ("eth2", "eth0", "eth1")])
    wait_for(lambda: a.link("eth2").get("operstate") == "UP", "carrier")
    a.set_link("eth2", linkmode=1, operstate="DORMANT")
    shutil.copytree(FOLDER, a.state_dir)
    daemon = a.start(config=CONFIG)

    def report(*words):
        return json.loads(a.oamstack(*words, "--json").stdout)

    # This comes first, since eth2's row ends 30 s after the port counts as problem-free.
    silenced, timed, until_clear = report("arc", "show")["arc"]
    assert report("status")["state_problem"] is None
    manager = Manager(a)
    assert dict(zip(VALUES, manager.get(*VALUES), strict=True)) == VALUES
    manager.set("entPhysicalAlias.1", "s", "")  # the saved address shows once there is no alias
    assert manager.get("lldpLocChassisId.0").hex(":") == SAVED["chassis"]["mac"]

    in_force = {
        port["name"]: {key: found["value"] for key, found in port["settings"].items() if found["source"] == "saved"}
        for port in report("config", "show")["ports"]
    }
    assert in_force == {name: {key: row[key]["value"] for key in row} for name, row in SAVED["ports"].items()}
    eth0 = daemon.port("eth0")
    assert (eth0["mode"], eth0["oui"], eth0["monitoring"]["erroredFrameEvent"]["threshold"]) == (
        "passive",
        "00:00:5e",
        7,
    )
    assert daemon.port("eth1")["oper_status"] == "disabled"

    assert (silenced["port"], silenced["probable_cause"], silenced["state"]) == ("eth0", "any", "nalm")
    assert (timed["port"], timed["probable_cause"], timed["state"]) == ("eth1", "lossOfSignal", "nalmTI")
    assert timed["remaining_s"] > 10**9
    assert until_clear["port"] == "eth2"
    assert until_clear["state"] in ("nalmQI", "nalmQICD")  # the second, once the port counts as problem-free

    daemon.wait_for_log("port_released", port="eth2")
    assert a.link("eth2").get("linkmode") == 0
