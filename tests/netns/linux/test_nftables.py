"""Holds the nftables rules that we build against the same rules in nft's syntax, as nft lists both."""

import json
from contextlib import closing

import pytest

from oamstack.features.protection.kernel import Filter
from oamstack.link.loopback import DISCARDING, REFLECTING, TESTING
from oamstack.link.looptest import ETHERTYPE
from oamstack.linux import hold
from oamstack.linux.datapath import KernelDataPath
from oamstack.linux.netlink.nftables import Tables
from tests.outside import is_real_root, need

FIRST = -2147483647
# @ll,OFFSET,LENGTH counts bits of the frame. With `ether type`, nft would add a test of the device's type.
OAMPDUS = "@ll,96,24 0x880903 @ll,0,48 0x0180c2000002 accept"
LOOPED = "meta mark 0x88090003 accept"
LLDP = "@ll,96,16 0x88cc accept"
SLOW = "@ll,96,16 0x8809 accept"
TEST_FRAMES = f"@ll,96,16 {ETHERTYPE} accept"
WITHDRAW = "@ll,96,24 0x880901 @ll,256,8 set @ll,256,8 & 0xc7"


def chain(name, hook, priority, *rules):
    return "\n".join([f'chain {name} {{ type filter hook {hook} device "eth0" priority {priority};', *rules, "}"])


def nft_list(host, *what):
    result = host.run("nft", "-j", "list", *what)
    assert result.returncode == 0, result.stderr
    entries = json.loads(result.stdout)["nftables"]
    return [item | {"handle": 0} for entry in entries for kind, item in entry.items() if kind in ("chain", "rule")]


def listed(host):
    """Each chain with its rules, without handles. nft 1.0.6 garbles the JSON of a whole table that has an owner."""
    return [nft_list(host, "chain", "netdev", each["table"], each["name"]) for each in nft_list(host, "chains")]


def written(host, table, chains):
    """The listing of a table that nft itself installed."""
    (file := host.folder / "rules.nft").write_text(
        "\n".join(["flush ruleset", f"table netdev {table} {{", *chains, "}\n"])
    )
    result = host.run("nft", "-f", file)
    assert result.returncode == 0, result.stderr
    return listed(host)


@pytest.fixture
def tables(lab, a, b):
    """Ours, on host a. Host b has ports of the same names, for nft's."""
    need("nft")
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    with closing(Tables()) as tables:
        yield tables


def test_the_chains_of_loopback(tables, a, b):
    discard = chain("parser", "ingress", FIRST, OAMPDUS, "drop")
    loop = chain("parser", "ingress", FIRST, OAMPDUS, 'meta mark set 0x88090003 fwd to "eth0"')
    mux = chain("mux", "egress", FIRST + 1, OAMPDUS, LOOPED, "counter drop")
    ifindex = a.ifindex("eth0")
    for actions, chains in {TESTING: [discard], DISCARDING: [discard, mux], REFLECTING: [loop, mux]}.items():
        with a.namespace.entered():
            KernelDataPath(tables).apply(ifindex, "eth0", actions)
        assert listed(a) == written(b, f"oamstack-{ifindex}", chains)


def test_the_chains_of_a_hold(tables, a, b):
    def out(*rules):
        return chain("out", "egress", FIRST, LOOPED, TEST_FRAMES, *rules)

    def block(control):
        return chain("in", "ingress", FIRST + 1, control, LLDP, "drop")

    ifindex = a.ifindex("eth0")
    for wanted, chains in {
        Filter("eth0", a.ifindex("eth1")): [out(OAMPDUS, LLDP, 'fwd to "eth1"')],
        Filter("eth0", blocks=True): [out(OAMPDUS, LLDP, "drop"), block(OAMPDUS)],
        Filter("eth0", blocks=True, lacp=True, withdrawn=True): [out(WITHDRAW, SLOW, LLDP, "drop"), block(SLOW)],
    }.items():
        if wanted.withdrawn and not is_real_root():
            continue  # newer kernels let no rule in a user namespace rewrite a frame
        with a.namespace.entered():
            tables.replace(f"oamstack-hold-{ifindex}", "eth0", hold.chains(wanted))
        assert listed(a) == written(b, f"oamstack-hold-{ifindex}", chains)
    tables.replace(f"oamstack-hold-{ifindex}", "", [])
    assert listed(a) == []
