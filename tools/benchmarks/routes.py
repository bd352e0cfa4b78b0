"""How soon a hold moves the static routes, beside a routing daemon's full table; and how soon a port follows."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing

from oamstack.lab import Daemon, Host, Lab
from oamstack.linux.netlink import link_message
from oamstack.linux.netlink.constants import IFF_UP, NETLINK_ROUTE
from oamstack.linux.netlink.socket import Netlink
from tests.netns.features.protection.rig import ip, two_routers
from tools.benchmarks.common import ALL_PORTS, Row, losses, peered, spread

CONFIG = """[[port]]
match = ["eth{0..3}"]
pdu_interval_ms = 100
lost_link_ms = 300
on_critical_event = "hold"
quiet_time_s = 0
[[port]]
match = ["eth3"]
uplinks = ["eth2"]
on_uplinks_lost = "down"
"""
FOLLOWERS = (
    ALL_PORTS
    + """[[port]]
match = ["swp*"]
enabled = false
uplinks = ["eth0"]
on_uplinks_lost = "down"
quiet_time_s = 0
"""
)
AS_CHIP = """from oamstack.base.interface import Chip
from oamstack.linux.netlink import physical
physical.chip = lambda name, _link: Chip("mlxsw_spectrum") if name.startswith("swp") else None
"""


def _until(condition: Callable[[], object], began: float) -> float:
    """In milliseconds."""
    while not condition():
        if time.monotonic() > began + 30:
            return 30_000
        time.sleep(0.001)
    return (time.monotonic() - began) * 1000


def _moves(a: Host, near: Daemon, far: Daemon) -> Iterator[float]:
    ip(a, "route add 10.1.0.0/24 via 192.0.0.2", "route add 10.1.0.0/24 via 192.0.1.2 metric 9")
    with a.netlink() as route:
        other = a.ifindex("eth1")
        for _ in range(7):
            began = time.monotonic()
            far.client.call("signal", port="eth0", flag="critical-event", raised=True)
            yield _until(lambda: route.route("get", dst="10.1.0.1")[0].get("oif") == other, began)
            near.wait_for(held=True)
            far.client.call("signal", port="eth0", flag="critical-event", raised=False)
            near.wait_for(held=False)
            time.sleep(1)
    ip(a, "route flush 10.1.0.0/24")


def _add_bgp_routes(a: Host, first: int, count: int) -> None:
    numbers = range(first, first + count)
    ip(a, *(f"route add {16 + (n >> 16)}.{n >> 8 & 255}.{n & 255}.0/24 via 192.0.{n & 1}.2 proto bgp" for n in numbers))


def _after_a_pull(a: Host, b: Host, near: Daemon, count: int) -> Iterator[float]:
    """Until the last of so many routes has left eth0."""
    prefixes = [f"10.{1 + (n >> 8)}.{n & 255}" for n in range(count)]
    ip(a, *(f"route add {each}.0/24 via 192.0.{n}.2 metric {n + 9}" for each in prefixes for n in (0, 1)))
    with a.netlink() as route:

        def leaves_by(port: str) -> bool:
            return bool(route.route("get", dst=f"{prefixes[-1]}.1")[0].get("oif") == a.ifindex(port))

        for _ in range(7):
            b.set_link("eth0", state="down")
            yield _until(lambda: leaves_by("eth1"), time.monotonic())
            b.set_link("eth0", state="up")
            _until(lambda: leaves_by("eth0"), time.monotonic())
            near.wait_for(oper_status="operational")
            time.sleep(1)
    ip(a, "route flush root 10.0.0.0/8")


def _chip_followers(lab: Lab) -> Iterator[float]:
    """48 ports of one bridge follow eth0. They are veths, which this daemon takes for the ports of a switch chip."""
    a, b, ports = lab.host("switch"), lab.host("customers"), [f"swp{n}" for n in range(48)]
    lab.cables(a, b, [(port, port) for port in ("eth0", *ports)])
    ip(a, "link add br0 up type bridge", *(f"link set {port} master br0" for port in ports))
    (a.folder / "sitecustomize.py").write_text(AS_CHIP)
    near = a.start(config=FOLLOWERS, env={**a.environment, "PYTHONPATH": str(a.folder)})
    b.start(config=ALL_PORTS)
    with a.namespace.entered(), closing(Netlink(NETLINK_ROUTE)) as route:
        indexes = list(map(a.ifindex, ports))

        def any_is_up() -> bool:
            return any((link := link_message.read_one(route, index)) and link.flags & IFF_UP for index in indexes)

        for _ in range(7):
            for port in ports:
                near.wait_for(port, held=False, switch_chip="mlxsw_spectrum")
            time.sleep(1)
            b.set_link("eth0", state="down")
            yield _until(lambda: not any_is_up(), time.monotonic())
            near.wait_for(ports[-1], held=True)
            b.set_link("eth0", state="up")


def measure(quick: bool) -> Iterator[Row]:
    count, batch = 100_000 if quick else 1_000_000, 50_000
    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(4)])
        two_routers(a, b)
        near, far = peered(a, b, 4, CONFIG)
        small = list(_moves(a, near, far))
        yield "a hold has moved the routes after", spread(small, "ms"), "1 s", max(small) < 1000

        one, many = (list(_after_a_pull(a, b, near, routes)) for routes in (1, 5000))
        yield "a pulled cable has moved one route after", spread(one, "ms"), "1 s", max(one) < 1000
        yield "it has moved 5,000 routes after", spread(many, "ms"), "2 s", statistics.median(many) < 2000

        lost_before, memory = losses(near, far), near.memory_mb("VmHWM")
        far.client.call("signal", port="eth0", flag="critical-event", raised=True)
        near.wait_for(held=True)
        for first in range(0, count, batch):  # during a hold, when the daemon follows the routes
            _add_bgp_routes(a, first, batch)
        far.client.call("signal", port="eth0", flag="critical-event", raised=False)
        near.wait_for(held=False)
        large = list(_moves(a, near, far))
        yield f"a hold beside {count:,} BGP routes", spread(large, "ms"), "3 s", statistics.median(large) < 3000
        grown, lost = near.memory_mb("VmHWM") - memory, losses(near, far) - lost_before
        yield "those routes cost", f"{grown:.1f} MB, and {lost} peerings", "20 MB, none", grown < 20 and not lost

        times = []
        with a.netlink() as route:
            follower = a.ifindex("eth3")
            for _ in range(7):
                near.wait_for("eth3", held=False)
                b.set_link("eth2", state="down")
                times.append(_until(lambda: not route.link("get", index=follower)[0]["flags"] & 1, time.monotonic()))
                b.set_link("eth2", state="up")
                near.wait_for("eth2", oper_status="operational")
        yield "a port has followed its uplink down after", spread(times, "ms"), "100 ms", max(times) < 100
        times = list(_chip_followers(lab))
        yield "48 bridged chip ports have followed after", spread(times, "ms"), "300 ms", statistics.median(times) < 300
