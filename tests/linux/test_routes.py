"""Reading the static routes, as iproute2 has made them."""

from contextlib import closing

import pytest

from oamstack.linux.netlink.routes import RouteTable


@pytest.mark.parametrize("others", [0, 2000], ids=["with its news", "after more news than the socket holds"])
def test_the_first_route_of_a_protocol_is_found_after_a_survey_without_any(lab, a, b, others):
    lab.cable(a, b)
    a.add_address("eth0", "192.0.2.1")
    with a.namespace.entered(), closing(RouteTable()) as table:
        table.survey()
        steps = ["add 10.9.0.0/24 dev eth0", "del 10.9.0.0/24"] * others + ["add 10.1.0.0/24 dev eth0 proto dhcp"]
        (batch := a.folder / "batch").write_text("".join(f"route {step}\n" for step in steps))
        a.run("ip", "-batch", batch).check_returncode()
        assert {prefix.destination for prefix in table.read()} == {"192.0.2.0/24", "10.1.0.0/24"}
