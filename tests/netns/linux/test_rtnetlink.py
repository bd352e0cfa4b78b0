"""Holds our link and address messages against pyroute2's, on real devices."""

from contextlib import closing
from ipaddress import ip_address
from pathlib import Path

from pyroute2.netlink.rtnl.ifaddrmsg import IFA_F_TENTATIVE
from pyroute2.netlink.rtnl.ifinfmsg import IFF_LOWER_UP, IFF_UP

from oamstack.base.host import Route
from oamstack.lab import wait_for
from oamstack.linux import hold
from oamstack.linux.marks import MarkStore
from oamstack.linux.netlink.links import LinkWatcher
from oamstack.linux.netlink.nftables import Tables


def dump(host):
    with host.namespace.entered(), closing(LinkWatcher()) as watcher:
        return watcher.read()


def interface_of(link):
    """The fields of an Interface, from pyroute2's reading of the message."""
    properties = link.get("IFLA_PROP_LIST")
    return {
        "ifindex": link["index"],
        "name": link.get("IFLA_IFNAME"),
        "altnames": tuple(properties.get_attrs("IFLA_ALT_IFNAME")) if properties else (),
        "alias": (link.get("IFLA_IFALIAS") or "").encode(),
        "mac": bytes.fromhex(link.get("IFLA_ADDRESS").replace(":", "")),
        "kind": link.get_nested("IFLA_LINKINFO", "IFLA_INFO_KIND"),
        "mtu": link.get("IFLA_MTU"),
        "master": link.get("IFLA_MASTER") or 0,
        "admin_up": bool(link["flags"] & IFF_UP),
        "carrier": bool(link["flags"] & IFF_LOWER_UP),
        "carrier_changes": link.get("IFLA_CARRIER_CHANGES"),
        "promiscuous": link.get("IFLA_PROMISCUITY") > 0,
        "dormant": link.get("IFLA_OPERSTATE") == "DORMANT",
        "lower_down": link.get("IFLA_OPERSTATE") == "LOWERLAYERDOWN",
        "kept_dormant": link.get("IFLA_LINKMODE") == 1,
    }


def test_links_are_read_as_pyroute2_reads_them(lab, a, b):
    lab.cables(a, b, [(name, name) for name in ("member", "dormant")])
    a.add_link("br0", "bridge")
    a.set_link("member", master=a.ifindex("br0"), mtu=1400, ifalias="to the core")
    a.set_link("dormant", linkmode=1, operstate="DORMANT")
    a.add_link("cut", "veth", peer="off")  # the peer stays down
    with a.netlink() as route:
        route.link("property_add", index=a.ifindex("member"), altname="uplink")
        wait_for(lambda: route.link("get", ifname="cut")[0].get("IFLA_OPERSTATE") == "LOWERLAYERDOWN")
        wait_for(lambda: route.link("get", ifname="br0")[0].get("IFLA_OPERSTATE") == "UP")
        theirs = [interface_of(link) for link in route.get_links() if link.get("IFLA_IFNAME") != "lo"]
    assert [{field: getattr(port, field) for field in theirs[0]} for port in dump(a).links] == theirs
    # A field that is the same on every device would prove little.
    assert [field for field in theirs[0] if len({link[field] for link in theirs}) == 1] == []


def test_addresses_are_read_as_pyroute2_reads_them(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    a.add_address("eth0", "192.0.2.1", 25)
    a.add_address("eth0", "192.0.2.2", 25)
    with a.netlink() as route:
        route.addr("add", index=a.ifindex("eth1"), local="10.0.0.1", address="10.0.0.2", prefixlen=32)
        route.route("add", dst="0.0.0.0/0", gateway="192.0.2.126", prefsrc="192.0.2.2")
        if Path("/proc/sys/net/ipv6").exists():
            route.addr("add", index=a.ifindex("lo"), address="2001:db8::1", prefixlen=64)
            wait_for(lambda: not any(each["flags"] & IFA_F_TENTATIVE for each in route.get_addr()))
        theirs = [
            (
                each["index"],
                ip_address(each.get("IFA_LOCAL") or each.get("IFA_ADDRESS")).packed,
                each["prefixlen"],
                each["flags"],
                each["scope"] != 0,
            )
            for each in route.get_addr()
        ]
    ours = dump(a).addresses
    assert sorted((each.ifindex, each.packed, each.prefix, each.flags, each.scoped) for each in ours) == sorted(theirs)
    assert {str(ip_address(each.packed)): each.route for each in ours if len(each.packed) == 4} == {
        "192.0.2.2": Route.SOURCE,
        "192.0.2.1": Route.SAME_DEVICE,
        "10.0.0.1": Route.NONE,
        "127.0.0.1": Route.NONE,
    }


def test_pyroute2_reads_back_a_dormant_port_and_its_release(lab, a, b):
    lab.cable(a, b)
    for held, expected in (True, ("DORMANT", 1)), (False, ("UP", 0)):
        with a.namespace.entered(), closing(hold.LinuxKernel(Tables(), None, MarkStore(""))) as kernel:
            kernel.set_dormant(a.ifindex("eth0"), held, held)
        link = a.link("eth0")
        assert (link.get("IFLA_OPERSTATE"), link.get("IFLA_LINKMODE")) == expected
