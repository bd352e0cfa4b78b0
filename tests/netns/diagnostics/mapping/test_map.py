"""The map of real daemons, and of hosts that run only lldpd and snmpd."""

import asyncio
import json
import re
import shlex

import pytest

from oamstack.diagnostics.mapping import crawl
from oamstack.diagnostics.mapping.credentials import Secret, choose
from oamstack.diagnostics.mapping.manager import Manager
from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.lldpd import Lldpd
from tests.manual import blocks, section
from tests.outside import need
from tests.snmp_tools import environment

PAGE, TASK = "docs/tasks.md", "Check a new rack"
KEY = "a long secret"
CONFIG = f"""
[[port]]
match = ["swp*", "eth*", "east", "west"]
lost_link_ms = 60000
lldp = "{{lldp}}"
[system]
name = "{{name}}.example.com"
[topology]
management_address = ["mgmt"]
[snmp]
listen = ["0.0.0.0:161"]
[[snmp.community]]
name = "public"
[[snmp.user]]
name = "noc"
auth_key = "{KEY}"
priv_key = "{KEY}"
"""


def managed(lab, *names):
    """A manager's host, and hosts from 192.0.2.1 on, on a bridge that passes no LLDP."""
    manager, hosts = lab.host("manager"), [lab.host(name) for name in names]
    manager.add_link("br0", "bridge")
    manager.add_address("br0", "192.0.2.254")
    for number, host in enumerate(hosts, 1):
        lab.cable(manager, host, host.name, "mgmt")
        manager.set_link(host.name, master=manager.ifindex("br0"))
        host.add_address("mgmt", f"192.0.2.{number}")
    return manager, *hosts


def start(host, lldp="on"):
    return host.start(config=CONFIG.format(name=host.name, lldp=lldp), wait=False)


def wait_until_heard(daemon, **neighbors):
    daemon.wait_until_ready()
    for port, name in neighbors.items():
        daemon.wait_for(port, oper_status="operational", neighbor=f"{name}.example.com")


def snmpd(host, config):
    need("snmpd")
    (settings := host.folder / "snmpd.conf").write_text(config)
    (log := host.folder / "snmpd.log").touch()
    host.spawn(["snmpd", "-f", "-C", "-c", settings, "-Lf", log, "-m", "", "udp:161"], env=environment(host))
    wait_for(lambda: "NET-SNMP version" in log.read_text(), "snmpd to start")


def links(manager, *arguments):
    done = manager.oamstack("map", *arguments, "--community", "public", "--timeout", "20s", "--json")
    return by_ends(json.loads(done.stdout)["links"])


def by_ends(found):
    return {" ".join(f"{str(end['host']).split('.')[0]}:{end['port']}" for end in link["ends"]): link for link in found}


@pytest.mark.slow
def test_the_recipe_for_a_new_rack(lab):
    manager, leaf, web1, web2 = managed(lab, "leaf1", "web1", "web2")
    for port, host, far in ("swp1", web2, "eth0"), ("swp2", web1, "eth0"), ("swp4", web1, "eth1"):
        lab.cable(leaf, host, port, far)
    leaf.add_link("swp3", "veth", peer="loose")
    daemons = [start(host) for host in (leaf, web1, web2)]
    wait_until_heard(daemons[0], swp1="web2", swp2="web1", swp4="web1")
    wait_until_heard(daemons[1], eth0="leaf1", eth1="leaf1")
    wait_until_heard(daemons[2], eth0="leaf1")
    plan, printed = re.findall(r"^```(?:csv|text)\n(.*?)^```", section(PAGE, TASK), re.MULTILINE | re.DOTALL)
    (manager.folder / "rack7.csv").write_text(plan)
    for name in "auth.key", "priv.key":
        (manager.folder / name).write_text(KEY + "\r\n")
    (block,) = blocks(PAGE, TASK)
    program, *arguments = shlex.split(block.replace("\\\n", ""))
    assert program == "oamstack"

    def check():
        return manager.run(*OAMSTACK, *arguments, "--timeout", "20s", cwd=manager.folder)

    done = check()
    assert (done.returncode, done.stderr, done.stdout[-len(printed) :]) == (1, "", printed)

    for port in "swp1", "swp2", "swp3", "swp4":
        leaf.delete_link(port)
    for port, host, far in ("swp1", web1, "eth0"), ("swp2", web2, "eth0"), ("swp3", web1, "eth1"):
        lab.cable(leaf, host, port, far)
    wait_until_heard(daemons[0], swp1="web1", swp2="web2", swp3="web1")
    wait_until_heard(daemons[1], eth0="leaf1", eth1="leaf1")
    wait_until_heard(daemons[2], eth0="leaf1")
    done = check()
    assert done.returncode == 0, done.stdout
    assert done.stdout.endswith("3 links: 3 ok.\n3 of 3 cables as planned.\n")


def test_faults_come_first_and_oam_alone_finds_a_link(lab):
    manager, a, b, c = managed(lab, "a", "b", "c")
    lab.cable(a, b, "eth0")
    noisy, fibre = lab.noisy_cable(a, b, "eth1"), lab.faulty_cable(a, b, "eth2")
    lab.cable(a, c, "eth3", "swp1")
    near, far, quiet = start(a), start(b), start(c, lldp="off")
    wait_until_heard(near, eth0="b", eth1="b", eth2="b")
    wait_until_heard(far, eth0="a", eth1="a", eth2="a")
    near.wait_for("eth3", oper_status="operational")
    quiet.wait_for("swp1", oper_status="operational")
    assert b.oamstack("set", "eth2", "lost_link_ms=2000").returncode == 0
    fibre.cut(towards=b)
    noisy.corrupt(b, 7)
    far.wait_for("eth2", oper_status="activeSendLocal")
    wait_for(lambda: near.port("eth1")["counters"]["unique_event_notification_rx"], "the event")
    found = links(manager, "192.0.2.1", "192.0.2.3", "--follow", "192.0.2.2")
    assert [(name, link["status"], link["errors"]) for name, link in found.items()] == [
        ("a:eth2 b:eth2", "oamDown", 0),
        ("a:eth1 b:eth1", "errors", 7),
        ("a:eth0 b:eth0", "ok", 0),
        ("a:eth3 c:swp1", "ok", 0),
    ]
    assert (found["a:eth1 b:eth1"]["events"] > 0, found["a:eth3 c:swp1"]["learned_by"]) == (True, ["oam"])


def test_hosts_with_only_lldpd_and_snmpd(lab):
    manager, ours, one, two = managed(lab, "ours", "one", "two")
    lab.cable(ours, one, "swp1", "eth0")
    lab.cable(one, two, "eth1", "eth5")
    start(ours)
    for host in one, two:
        snmpd(host, f"master agentx\nagentXSocket {host.folder}/master\nagentXTimeout 20\nrocommunity public\n")
        settings = f"system hostname {host.name}", "system interface pattern eth*", "lldp tx-interval 1"
        Lldpd(host, *settings, "lldp tx-hold 100", agentx=host.folder / "master")

    def joined():
        found = links(manager, "192.0.2.1", "--follow", "192.0.2.0/24")
        return len(found) == 2 and all(end["hears"] for link in found.values() for end in link["ends"]) and found

    found = wait_for(joined, "both ends of both links", 90)
    assert [(name, link["status"]) for name, link in found.items()] == [
        ("one:eth0 ours:swp1", "noOam"),
        ("one:eth1 two:eth5", "noOam"),
    ]
    assert [(end["oam_status"], end["rx_errors"]) for end in found["one:eth1 two:eth5"]["ends"]] == [(None, 0)] * 2


def test_clones_that_share_an_engine_id(lab):
    manager, *clones = managed(lab, "one", "two")
    for host, boots in zip(clones, (50, 1), strict=True):
        engine = f"exactEngineID 0x80001f880401\noldEngineID 0x80001f880401\nengineBoots {boots}\n"
        snmpd(host, f'{engine}createUser noc SHA-256 "{KEY}" AES "{KEY}"\nrouser noc priv\n')
    manager.environment |= {"OAMSTACK_AUTH_KEY": KEY, "OAMSTACK_PRIV_KEY": KEY}
    done = manager.oamstack("map", "192.0.2.1", "192.0.2.2", "--user", "noc", "--timeout", "20s")
    assert done.stderr.count("serves no LLDP-MIB") == 2, done.stderr


def test_each_protocol_against_snmpd(a):
    """This snmpd has no LLDP-MIB, which the mapper can find out only with the right keys."""
    auths = {"sha1": "SHA", "sha224": "SHA-224", "sha256": "SHA-256", "sha384": "SHA-384", "sha512": "SHA-512"}
    privs = {"aes128": "AES", "aes192": "AES-192", "aes256": "AES-256", "aes192c": "AES-192-C", "aes256c": "AES-256-C"}
    users = {
        f"{auth}-{priv}": (auth, priv)
        for auth, priv in [*(("sha1", p) for p in privs), *((x, "aes128") for x in auths)]
    }
    lines = [
        f'createUser {name} {auths[x]} "{KEY}" {privs[p]} "{KEY}"\nrouser {name} priv\n'
        for name, (x, p) in users.items()
    ]
    snmpd(a, "".join(lines) + f'createUser plain SHA-256 "{KEY}"\nrouser plain auth\n')

    def ask(user, auth, priv, key=KEY):
        keys = Secret("auth-key", key, None), Secret("priv-key", None if priv == "none" else KEY, None)
        credentials = choose(Secret("community", None, None), user, auth, keys[0], priv, keys[1])
        crawler = crawl.Crawler(Manager(credentials, 20), [], 161, 60, lambda *_: None)
        with a.namespace.entered():
            return asyncio.run(crawler.run([crawl.parse_target("127.0.0.1", 161)]))[0].problem

    for name, protocols in (users | {"plain": ("sha256", "none")}).items():
        assert "serves no LLDP-MIB" in ask(name, *protocols), name
    assert "does not know this user" in ask("nobody", "sha1", "aes128")
    assert "rejects the authentication" in ask("sha1-aes128", "sha1", "aes128", "another secret")
    assert "denies access" in ask("sha1-aes128", "sha1", "none")
    assert "security level" in ask("plain", "sha256", "aes128")
