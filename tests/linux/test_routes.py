"""Reading the static routes, as iproute2 has made them."""

import itertools
import math
import select
from contextlib import closing
from unittest import mock

import pytest

from oamstack.linux.netlink import route_messages
from oamstack.linux.netlink.routes import RouteTable


@pytest.mark.parametrize("others", [0, 2000], ids=["with its news", "after more news than the socket holds"])
def test_the_first_route_of_a_protocol_is_found_after_a_survey_without_any(lab, a, b, others):
    lab.cable(a, b)
    a.add_address("eth0", "192.0.2.1")
    with a.namespace.entered(), closing(RouteTable()) as table:
        table.survey(devices := {a.ifindex("eth0")})
        steps = ["add 10.9.0.0/24 dev eth0", "del 10.9.0.0/24"] * others + ["add 10.1.0.0/24 dev eth0 proto dhcp"]
        (batch := a.folder / "batch").write_text("".join(f"route {step}\n" for step in steps))
        a.run("ip", "-batch", batch).check_returncode()
        assert {str(prefix.destination) for prefix in table.read(devices).routes} == {"192.0.2.0/24", "10.1.0.0/24"}


def test_a_reading_that_fails_midway_does_not_spoil_the_next(lab, a, b):
    lab.cable(a, b)
    a.add_address("eth0", "192.0.2.1")
    with a.namespace.entered(), closing(RouteTable()) as table:
        devices = {a.ifindex("eth0")}
        with mock.patch.object(route_messages, "decode", side_effect=OSError), pytest.raises(OSError):  # noqa: PT011
            table.read(devices)
        assert [str(prefix.destination) for prefix in table.read(devices).routes] == ["192.0.2.0/24"]
        assert not table.has_detours()


def test_a_routing_daemons_change_is_read_only_after_a_rest(lab, a, b):
    lab.cable(a, b)
    a.add_address("eth0", "192.0.2.1")

    def read_at(now):
        with mock.patch("time.monotonic", side_effect=itertools.count(now)):
            found = table.read({a.ifindex("eth0")})
        return found.stale_at, sum(each.total for each in found.others.values())

    with a.namespace.entered(), closing(RouteTable()) as table:
        rest_until, _ = read_at(0)
        with a.netlink() as route:
            route.route("add", dst="10.1.0.0/24", gateway="192.0.2.2", proto=186)
        assert (select.select([table.news], [], [], 0)[0], read_at(0)) == ([], (rest_until, 0))
        rest_until, count = read_at(rest_until)
        assert (count, read_at(rest_until)) == (1, (math.inf, 1))
