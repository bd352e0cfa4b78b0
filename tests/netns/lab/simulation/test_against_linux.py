"""The same faults on the simulated switch and on a real daemon in namespaces give the same alarms and tables.

The real ports are virtual ones, so they have no light to lower, and count no symbol errors.
"""

import pytest

from oamstack.base.errors import OamstackError
from oamstack.lab import wait_for
from oamstack.lab.simulation.process import SimulatedDaemon
from tests.netns.features.loss.rig import Between, send
from tests.snmp_tools import AGENT, TARGET, Manager, Trapd

CONFIG = f"""
[[port]]
match = ["sim*"]
on_peer_lost = "hold"
quiet_time_s = 1
symbol_period_threshold = 1000000000
frame_period_window = 1000000000
frame_seconds_threshold = 900
[[port]]
match = ["sim4"]
on_flapping = "log"
flap_threshold = 2
flap_window_s = 3600
[[port]]
match = ["sim6"]
on_silent_loss = "log"
silent_loss_queue_ms = 0
[[port]]
match = ["sim8"]
expected_neighbor = "station8"
{AGENT}{TARGET}"""
FAR = '[system]\nname = "{}"\n[[port]]\nmatch = ["sim*"]\nallow_loopback = true\n'
FAULTS = {
    "sim1": "cut-inbound", "sim2": "cut-outbound", "sim3": "pull", "sim4": "flap", "sim5": "errors", "sim6": "loss",
    "sim7": "dying-gasp", "sim8": "miscable",
}  # fmt: skip
ALARMS = {
    "sim1": {"peerLost"}, "sim2": {"peerLost"}, "sim3": {"linkDown"}, "sim4": {"flapping"}, "sim5": {"errorThreshold"},
    "sim6": {"silentLoss"}, "sim7": {"dyingGasp"}, "sim8": {"unexpectedNeighbor"},
}  # fmt: skip
COLUMNS = (
    "ifAdminStatus", "ifOperStatus", "dot3OamAdminState", "dot3OamOperStatus", "dot3OamMode", "dot3OamMaxOamPduSize",
    "dot3OamFunctionsSupported", "dot3OamPeerMode", "dot3OamPeerMaxOamPduSize", "dot3OamPeerFunctionsSupported",
    "dot3OamLoopbackStatus", "dot3OamEventLogType", "dot3OamEventLogLocation",
)  # fmt: skip


class Linux:
    """Hosts with daemons in place of the stations, and what does each fault to them."""

    def __init__(self, lab, a, b):
        self.a, self.b, self.eighth = a, b, lab.host("eighth")
        self.cables = {port: lab.faulty_cable(a, b, port) for port in ("sim1", "sim2")}
        self.cables |= {port: lab.cable(a, b, port) for port in ("sim3", "sim4", "sim7")}
        self.cables |= {"sim5": lab.noisy_cable(a, b, "sim5"), "sim8": lab.cable(a, self.eighth, "sim8")}
        self.between = Between(lab, a, b, ["sim6"])
        self.far, self.station8 = b.start(config=FAR.format("b")), self.eighth.start(config=FAR.format("station8"))
        self.near = a.start(config=CONFIG)
        self.near.wait_for_peers(8)

    def move_cable(self, name):
        self.cables["sim8"].pull()
        self.near.wait_for("sim8", oper_status="linkFault")
        self.station8.stop()
        self.eighth.set_link("sim8", address=f"02:00:00:00:00:{len(name):02x}")
        self.station8 = self.eighth.start(config=FAR.format(name))
        self.cables["sim8"].plug()

    def fail(self):
        self.cables["sim1"].cut(towards=self.a)
        self.cables["sim2"].cut(towards=self.b)
        self.cables["sim3"].pull()
        self.between.drop(self.b, 10, "sim6")
        self.sender = send(self.b, 1000, 300, "sim6")
        self.far.client.signal("sim7", "dying-gasp")
        for _ in range(2):
            self.cables["sim4"].pull()
            self.near.wait_for("sim4", oper_status="linkFault")
            self.cables["sim4"].plug()
            self.near.wait_for("sim4", oper_status="operational")
        self.move_cable("stranger8")

    def mend(self):
        for port in "sim1", "sim2":
            self.cables[port].mend()
        self.cables["sim3"].plug()
        self.sender.kill()
        self.far.client.signal("sim7", "dying-gasp", raised=False)
        self.move_cable("station8")


class View:
    """What a manager and an operator see of one daemon, by the names of its ports."""

    def __init__(self, daemon, trapd):
        self.daemon, self.trapd, self.manager = daemon, trapd, Manager(daemon.host)
        self.names = {port["ifindex"]: port["name"] for port in daemon.client.ports() if port["name"] in FAULTS}

    def alarms(self):
        found = {}
        for alarm in self.daemon.client.alarms():
            found.setdefault(alarm["port"], set()).add(alarm["alarm"])
        return found

    def facts(self):
        """Each is a port, a name and a value. The event log counts by its kinds of entry, as its length is timing."""
        found = set()
        for column in COLUMNS:
            for oid, value in self.manager.walk(column).items():
                found.add((self.names.get(int(oid.split(".")[1])), column, value))
        for port in self.daemon.client.ports():
            found |= {(port["name"], key, str(port[key])) for key in ("held", "hold_cause", "link_down", "flags")}
        found |= {(alarm["port"], alarm["alarm"], alarm["detail"][:60]) for alarm in self.daemon.client.alarms()}
        found |= {(row["port"], "neighbor", row["neighbor"]) for row in self.daemon.client.neighbors("sim8")}
        for kind in "alarmActiveState", "alarmClearState":
            found |= {(self.names.get(ifindex), kind, alarm) for ifindex, alarm in self.trapd.alarms(kind)}
        return {fact for fact in found if fact[0] in FAULTS}


def agree(real, simulated, alarms, meanwhile=lambda: None):
    def same():
        meanwhile()
        return real.alarms() == simulated.alarms() == alarms and real.facts() == simulated.facts()

    try:
        wait_for(same, "the same tables", 150)
    except OamstackError:
        assert (real.alarms(), simulated.alarms()) == (alarms, alarms)
        assert real.facts() == simulated.facts()


@pytest.mark.timeout(400)
@pytest.mark.slow
def test_the_same_faults_give_the_same_alarms_and_tables(lab, a, b):
    desk = lab.host("desk")
    trapds = Trapd(a), Trapd(desk)
    linux, simulation = Linux(lab, a, b), SimulatedDaemon(desk, "switch", "--ports", "8", config=CONFIG)
    views = View(linux.near, trapds[0]), View(simulation, trapds[1])
    agree(*views, {})

    for port, fault in FAULTS.items():
        simulation.client.call("simulate-fault", port=port, fault=fault, percent=10)
    wait_for(lambda: "flapping" in views[1].alarms().get("sim4", ()))
    simulation.client.call("simulate-mend", port="sim4")
    linux.fail()
    agree(*views, ALARMS, lambda: linux.cables["sim5"].corrupt(a, 2))

    simulation.client.call("simulate-mend", port="sim*")
    linux.mend()
    for view in views:  # silentLoss takes up to a minute to clear by itself, which the scenario's test waits for
        view.daemon.client.set("sim6", on_silent_loss="off")
    agree(*views, {"sim4": {"flapping"}})
