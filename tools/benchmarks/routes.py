"""How soon a hold moves the static routes, beside a routing daemon's full table; and how soon a port follows."""

import time
from collections.abc import Callable, Iterator

from oamstack.lab import Daemon, Host, Lab
from tests.netns.features.protection.rig import ip, two_routers
from tools.benchmarks.common import Row, losses, peered, spread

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


def measure(quick: bool) -> Iterator[Row]:
    count, batch = 100_000 if quick else 1_000_000, 50_000
    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(4)])
        two_routers(a, b)
        near, far = peered(a, b, 4, CONFIG)
        small = list(_moves(a, near, far))
        yield "a hold has moved the routes after", spread(small, "ms"), "1 s", max(small) < 1000

        memory = near.memory_mb("VmHWM")
        far.client.call("signal", port="eth0", flag="critical-event", raised=True)
        near.wait_for(held=True)
        for first in range(0, count, batch):  # during a hold, when the daemon follows the routes
            _add_bgp_routes(a, first, batch)
        far.client.call("signal", port="eth0", flag="critical-event", raised=False)
        near.wait_for(held=False)
        large = list(_moves(a, near, far))
        yield f"the same beside {count:,} BGP routes", spread(large, "ms"), "1 s", max(large) < 1000
        grown, lost = near.memory_mb("VmHWM") - memory, losses(near, far)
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
