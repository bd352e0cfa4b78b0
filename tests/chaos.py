"""Faults, commands, kills, disk faults and outside changes in a seeded order, on two real daemons.

The near host has two routed uplinks in a group, a bridge port, and a port that follows the uplinks.
"""

import json
import random
import shutil
import signal
import time
from contextlib import suppress

from oamstack.base.errors import OamstackError
from oamstack.lab import wait_for
from tests.guest.network import Wire
from tests.netns.features.protection.rig import ip, marks, routing_tables, two_routers
from tests.outside import need
from tests.traffic import End, Traffic

LINKS, FOLLOWER = ("eth0", "eth1", "eth2"), "eth3"
COMMON = """[[port]]
match = ["eth{0..2}"]
pdu_interval_ms = 100
lost_link_ms = 1000
allow_loopback = true
on_peer_lost = "hold"
quiet_time_s = 1
max_quiet_time_s = 1
[[port]]
match = ["eth0", "eth1"]
group = "uplinks"
"""
NEAR = """[[port]]
match = ["eth{0..2}"]
on_critical_event = "block"
[[port]]
match = ["eth2"]
hold_recovery = "manual"
[[port]]
match = ["eth3"]
enabled = false
uplinks = ["eth0", "eth1"]
min_uplinks = 2
on_uplinks_lost = "down"
quiet_time_s = 1
"""


class Chaos:
    def __init__(self, lab, seed):
        need("nft")
        self.random, self.done = random.Random(seed), []
        a, b, middle = self.a, self.b, _ = [lab.host(name) for name in ("a", "b", "wires")]
        self.wires = {port: Wire(lab, middle, a, b, port) for port in LINKS}
        lab.cable(a, b, FOLLOWER)
        ip(a, "link add br0 up type bridge", "link set eth2 master br0", "address add 192.0.2.1/24 dev br0")
        ip(b, "address add 192.0.2.2/24 dev eth2")
        self.traffic = two_routers(a, b), Traffic(End(a, "192.0.2.1"), End(b, "192.0.2.2"), flows=2)
        self.routes = routing_tables(a)
        self.near, self.far = a.start(config=COMMON + NEAR, wait=False), b.start(config=COMMON)
        self.near.wait_until_ready()
        self.near.wait_for_peers(len(LINKS))

    def run(self, steps):
        """Takes the kinds of step in shuffled rounds, so that a short run meets them all."""
        kinds = [getattr(self, name) for name in dir(self) if name.startswith("do_")]
        kinds += [self.do_cut, self.do_signal] * 2
        for number in range(steps):
            if not number % len(kinds):
                self.random.shuffle(kinds)
            step, port = kinds[number % len(kinds)], self.random.choice(LINKS)
            self.done.append(f"{step.__name__} {port}")
            step(port)
            time.sleep(self.random.choice([0, 0, 0.1, 1.2]))  # part of the chaos: some faults get time to be found
            self._wait(lambda: not self.disagreements(), "`show` to agree with the kernel", 10)
        self._mend()

    def _wait(self, condition, what, timeout=60):
        try:
            wait_for(condition, what, timeout)
        except OamstackError as error:
            raise AssertionError(f"{error} {self.disagreements()} after {self.done}") from None

    def disagreements(self):
        links = {link["ifname"]: link for link in json.loads(ip(self.a, "link show"))}
        tables, found = self.a.run("nft", "list", "tables").stdout, []
        for port in self.near.client.stream("show", port="eth*"):
            link, action = links[port["name"]], port["held"] and port["hold_action"]
            out = port["held"] or port["out_for_loopback"]
            said = {"dormant": out, "marked": out, "blocked": action == "block", "down": action == "down"}
            kernel = {
                "dormant": link["linkmode"] == "DORMANT" and link["operstate"] != "UP",
                "marked": bool(marks(self.a, port["name"]).keys() - {"routes", "kept"}),
                "blocked": f"oamstack-hold-{link['ifindex']}\n" in tables,
                "down": "UP" not in link["flags"],
            }
            if said != kernel or port["hold_problem"] or (port["link"]["dormant"] and not out):
                found.append((port["name"], said, kernel, port["hold_problem"]))
        return found

    def _mend(self):
        for port in LINKS:
            self.do_mend(port)

        def sound():
            self.do_release("eth2")
            ports = [*self.near.client.stream("show", port="eth*"), *self.far.client.stream("show", port="eth*")]
            return not any(port["held"] or port["out_for_loopback"] or port["conditions"] for port in ports)

        self._wait(sound, "every port to return")
        for traffic in self.traffic:
            traffic.wait_until_whole()
        self._wait(lambda: routing_tables(self.a) == self.routes and not self.disagreements(), "the routes of before")

    def _ask(self, daemon, command, **arguments):
        with suppress(OamstackError):  # it may be refused, as a loop on the last uplink is
            daemon.client.call(command, **arguments)

    # Faults.

    def do_cut(self, port):
        self.wires[port].cut(self.random.choice([self.a, self.b, None]))

    def do_pull(self, port):
        self.wires[port].pull()

    def do_signal(self, port):
        self._ask(self.far, "signal", port=port, flag="critical-event", raised=True)

    def do_mend(self, port):
        self.wires[port].mend()
        self.wires[port].plug()
        self._ask(self.far, "signal", port=port, flag="critical-event", raised=False)

    def do_mend_all(self, _port):
        for port in LINKS:
            self.do_mend(port)

    # Commands.

    def do_release(self, port):
        self._ask(self.near, "release", ports=[port], force=True)

    def do_loop(self, port):
        daemon = self.random.choice([self.near, self.far])
        self._ask(daemon, "loopback-test", port=port, count=5, sizes=[64])

    def do_reload(self, _port):
        self.near.client.call("reload")

    def do_restart(self, _port):
        restarts = self.near.client.call("status")["restarts"]
        done = self.a.oamstack("restart")
        assert self.near.client.call("status")["restarts"] == restarts + (not done.returncode)

    # Kills.

    def do_kill(self, _port):
        self.near.kill()
        self.near = self.a.start()

    def do_stop(self, _port):
        assert self.near.stop() == 0
        self.near = self.a.start()

    def do_pause(self, _port):
        daemon = self.random.choice([self.near, self.far])
        daemon.process.send_signal(signal.SIGSTOP)
        time.sleep(self.random.choice([0.2, 1.5]))
        daemon.process.send_signal(signal.SIGCONT)

    # The disk.

    def do_delete_the_state_folder(self, _port):
        shutil.rmtree(self.a.state_dir, ignore_errors=True)

    def do_damage_the_state_file(self, _port):
        with suppress(OSError):
            (self.a.state_dir / "state.json").write_text("{")

    # Other programs.

    def do_set_state_up(self, _port):
        for port in LINKS:
            self.a.set_link(port, operstate="UP")

    def do_set_mode_default(self, _port):
        for port in LINKS:
            self.a.set_link(port, linkmode=0, operstate="UP")

    def do_set_the_follower_up(self, _port):
        ip(self.a, f"link set {FOLLOWER} up")

    def do_flush(self, _port):
        self.a.run("nft", "flush", "ruleset")
        self.a.run("ip", "route", "flush", "proto", "136")
