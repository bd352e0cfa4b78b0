"""A live daemon, with a row in every table, against the published modules and against mib/."""

import re

import pytest

from oamstack.lab import Lab, wait_for
from oamstack.northbound.snmp import mibs
from tests.conftest import NO_NAMESPACES
from tests.northbound.snmp.published import definitions
from tests.outside import ROOT, reference
from tests.snmp_tools import AGENT, Manager, numeric

# What docs/mibs.md says is not served. Of any other module, every current object and notification must be.
UNSERVED = {
    "SNMPv2-MIB": "warmStart",
    "IF-MIB": "ifInUnknownProtos|ifStack.*|ifRcvAddress.*",
    "EtherLike-MIB": "dot3StatsRateControl.*|dot3Coll.*|dot3.*(Pause|Control).*",
    "ALARM-MIB": "alarmClear(?!State).*|alarmActiveVariable(?!OctetString).*Val",
    "ENTITY-MIB": "ent(Logical|LPPhysical|ConfigChange|PhysicalChild).*"
    "|entPhysical(.*Rev|MfgDate|AssetID|IsFRU|Uris|UUID)",
    "LLDP-MIB": "lldp(?!Loc|Rem|Stats).*|lldpRem(Unknown|Org|Tables).*",
}
# Served only where a driver has IEEE statistics or an optical module, which veth has not.
NOT_ON_VETH = (
    "entPhySensor.*|if(HC)?(InBroadcast|OutMulticast|OutBroadcast)Pkts"
    "|dot3(HC)?Stats(.*CollisionFrames|Deferred.*|InternalMac.*|FrameTooLongs|SymbolErrors)"
)
# Writable as published. IF-MIB's compliance statement lets its three be read-only, as ENTITY-MIB's does the serial
# number; the alarm models are fixed.
READ_ONLY = "ifAdminStatus|ifPromiscuousMode|ifAlias|entPhysicalSerialNum|alarmModel.*"
PUBLISHED = [m.name for m in mibs.modules() if m.name not in ("IP-MIB", "SNMP-MPD-MIB", "SNMP-USER-BASED-SM-MIB")]


@pytest.fixture(scope="module")
def manager():
    if NO_NAMESPACES:
        pytest.skip(NO_NAMESPACES)
    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        lab.cable(a, b)
        a.add_address("eth0", "192.0.2.1")
        b.add_address("eth0", "192.0.2.2")
        a.start("eth0", config=AGENT)
        far = b.start("eth0")
        manager, port = Manager(a), a.ifindex("eth0")
        far.wait_for(oper_status="operational")
        assert b.oamstack("signal", "eth0", "critical-event").returncode == 0
        resource = numeric(f"ifIndex.{port}")
        arc = f".{resource.count('.')}{resource}.0.2.0.0"
        manager.set(f"arcState{arc}", "i", 1, f"arcRowStatus{arc}", "i", 4)
        report = {"ObjectVariable": 0, "ObjectSampleType": 1, "TimeRemaining": 1, "RowStatus": 4}
        manager.set(*(word for name, value in report.items() for word in (f"interfaceTopN{name}.1", "i", value)))
        for table in "interfaceTopNTable", "lldpRemManAddrTable", "alarmActiveTable", "dot3OamEventLogTable":
            wait_for(lambda table=table: manager.walk(table), f"a row in {table}")
        yield manager


@pytest.fixture(scope="module")
def walked(manager):
    """The instances of each object, by its name."""
    found = {}
    for instance, value in manager.walk("1").items():
        found.setdefault(instance.partition(".")[0], {})[instance] = value
    return found


def named_walk(manager, folders):
    done = manager.run("snmpbulkwalk", ".1", options=("-M", folders, "-m", "ALL"))
    assert "Wrong Type" not in done.stdout
    return done


def test_net_snmp_names_everything_from_our_modules_without_a_warning(manager, walked):
    done = named_walk(manager, f"+{ROOT / 'mib'}")
    assert done.stderr == ""
    assert set(re.findall(r"^[\w-]+::(\w+)\..* = ", done.stdout, re.MULTILINE)) == walked.keys()
    for expected in "= INTEGER: operational(9)", "loopbackSupport(1) eventSupport(2)", "= STRING: 2:0:65:":
        assert expected in done.stdout


def test_net_snmp_finds_the_published_types(manager):
    assert "DOT3-OAM-MIB::dot3OamEventLogValue" in named_walk(manager, str(reference("mibs"))).stdout


@pytest.mark.parametrize("module", PUBLISHED)
def test_every_published_object_is_there_in_range_and_with_its_access(module, manager, walked):
    declared = definitions(ROOT / "mib", module)
    missing = []
    for name, published in definitions(reference("mibs"), module).items():
        readable = published.access in ("readonly", "readwrite")
        wanted = published.status == "current" and not re.fullmatch(UNSERVED.get(module, ""), name)
        if wanted and (readable or published.kind == "notification"):
            in_walk = readable and not re.fullmatch(NOT_ON_VETH, name)
            missing += [] if name in (walked if in_walk else declared) else [name]
        for instance, value in walked.get(name, {}).items():
            assert numeric(instance).startswith(f".{published.oid}.")
            measure = len(value) if isinstance(value, bytes) else value
            assert not published.ranges or any(low <= measure <= high for low, high in published.ranges), instance
            assert not published.labels or isinstance(value, bytes) or value in published.labels, instance
        if name in walked:
            writable = published.access == "readwrite" and not re.fullmatch(READ_ONLY, name)
            status, _ = manager.refused(next(iter(walked[name])), "a", "192.0.2.1")  # no object is an IpAddress
            assert status == ("wrongType" if writable else "notWritable"), name
    assert missing == []


@pytest.mark.parametrize("module", [*PUBLISHED, "HCNUM-TC", "IANAifType-MIB", "INET-ADDRESS-MIB", "RMON2-MIB"])
def test_our_text_agrees_with_the_published_one(module):
    published = definitions(reference("mibs"), module)
    for name, ours in definitions(ROOT / "mib", module).items():
        theirs = published[name]
        assert ours.oid == theirs.oid, name
        if ours.kind != "node":
            assert (ours.kind, ours.types, ours.ranges, ours.links) == (
                (theirs.kind, theirs.types, theirs.ranges, theirs.links)
            ), name
            assert ours.access == (
                "readonly" if re.fullmatch(READ_ONLY, name) and theirs.access == "readwrite" else theirs.access
            ), name
            from_iana = {"IANAifType", "AddressFamilyNumbers"} & {*ours.types}  # we list what we can report
            assert ours.labels.items() <= theirs.labels.items() if from_iana else ours.labels == theirs.labels, name
