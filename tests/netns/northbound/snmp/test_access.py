"""Who is let in, and where the agent listens."""

import json
import socket

import pytest

from oamstack.lab import wait_for
from tests.snmp_tools import ADDRESS, AGENT, Manager, SnmpError

# Our names for the protocols, and net-snmp's.
SUITES = [
    ("sha1", "aes128", "SHA", "AES"),
    ("sha224", "aes256", "SHA-224", "AES-256"),
    ("sha256", "aes128", "SHA-256", "AES"),
    ("sha384", "aes192", "SHA-384", "AES-192"),
    ("sha512", "aes256", "SHA-512", "AES-256"),
]
USERS = "".join(
    f'[[snmp.user]]\nname = "{auth}"\nauth = "{auth}"\nauth_key = "auth-secret"\n'
    f'priv = "{priv}"\npriv_key_file = "priv.key"\naccess = "write"\n'
    for auth, priv, *_ in SUITES
)
USERS += '[[snmp.user]]\nname = "reader"\nauth_key = "auth-secret"\n'
USERS += '[[snmp.user]]\nname = "nobody"\nauth_key = "auth-secret"\naccess = "none"\n'


def v3(host, user="sha256", level="authPriv", auth="auth-secret", priv="priv-secret", more="-a SHA-256 -x AES", **kw):
    return Manager(host, f"-v3 -u {user} -l {level} -A {auth} -X {priv} {more}", **kw)


def refusal(manager):
    with pytest.raises(SnmpError) as raised:
        manager.get("sysName.0")
    return str(raised.value)


def test_users_need_their_keys_and_their_level(a):
    (a.folder / "priv.key").write_text("priv-secret\n")
    daemon, counters = a.start(config=AGENT + USERS), Manager(a)
    for name, _, auth, priv in SUITES:
        manager = v3(a, name, more=f"-a {auth} -x {priv}")
        manager.set("sysContact.0", "s", name)
        assert manager.get("sysContact.0") == name.encode()
    everything = v3(a).walk("1")
    assert everything.keys() == counters.walk("1").keys()
    for size in 484, 1472, 65507:  # GETBULK fits what the manager can take, and our own limit
        manager = v3(a, "sha512", more=f"-a SHA-512 -x AES-256 --sendMessageMaxSize={size}")
        assert 0 < len(manager.ask("snmpbulkget", *["sysDescr"] * 4, options=["-Cr100"])) <= min(size // 14, 128)

    reader = v3(a, "reader", "authNoPriv")
    assert reader.refused("sysContact.0", "s", "me") == ("noAccess", "sysContact.0")
    assert reader.get("sysContact.0") == b"sha512"
    assert "authorizationError" in refusal(v3(a, "nobody", "authNoPriv"))
    for manager, words, counter in [
        (v3(a, level="authNoPriv"), "Unsupported security level", "usmStatsUnsupportedSecLevels"),
        (v3(a, level="noAuthNoPriv"), "Unsupported security level", "usmStatsUnsupportedSecLevels"),
        (v3(a, "reader", "noAuthNoPriv"), "Unsupported security level", "usmStatsUnsupportedSecLevels"),
        (v3(a, auth="wrong-secret"), "Authentication failure", "usmStatsWrongDigests"),
        (v3(a, priv="wrong-secret"), "Decryption error", "usmStatsDecryptionErrors"),
        (v3(a, "stranger"), "Unknown user name", "usmStatsUnknownUserNames"),
    ]:
        before = counters.get(f"{counter}.0")
        assert words in refusal(manager)
        assert counters.get(f"{counter}.0") == before + 1
    assert "context" in refusal(v3(a, more="-a SHA-256 -x AES -n elsewhere")).lower()

    # A manager with a stale clock is told the right one, and asks again.
    engine, before = counters.get("snmpEngineID.0", "usmStatsNotInTimeWindows.0")
    assert v3(a, more=f"-a SHA-256 -x AES -e 0x{engine.hex()} -Z 1,5000").get("snmpEngineBoots.0") == 1
    assert counters.get("usmStatsNotInTimeWindows.0") == before + 1

    status = daemon.client.call("status")
    assert status["snmp"]["refused"] == 6
    assert wait_for(lambda: daemon.logged("snmp_refused"))[0]["source"] == "127.0.0.1"
    told = (
        daemon.log_file.read_text() + json.dumps(status) + repr(everything) + (a.state_dir / "state.json").read_text()
    )
    assert not [secret for secret in ("-secret", "private", "public") if secret in told]


def test_communities_are_held_to_their_access_and_sources(lab, a, b):
    lab.cable(a, b)
    for host, last in (a, 1), (a, 3), (b, 2):
        host.add_address("eth0", f"192.0.2.{last}")
    a.start(
        config='[snmp]\nlisten = ["0.0.0.0:1161", "[::]:1161"]\n'
        '[[snmp.community]]\nname = "noc"\nsources = ["192.0.2.0/24", "::1"]\n'
        '[[snmp.community]]\nname = "noc"\nsources = ["192.0.2.2"]\naccess = "write"\n'
        '[[snmp.community]]\nname = "public"\n'
    )
    public = Manager(a, "-v2c -c public")
    Manager(b, "-v2c -c noc", "192.0.2.1:1161").set("sysContact.0", "s", "b")
    over_ipv6 = Manager(a, "-v2c -c noc", "udp6:[::1]:1161")
    assert over_ipv6.refused("sysContact.0", "s", "a") == ("noAccess", "sysContact.0")
    assert Manager(a, "-v1 -c public").refused("sysContact.0", "s", "a") == ("noSuchName", "sysContact.0")
    assert over_ipv6.get("sysContact.0", "snmpInBadCommunityUses.0") == [b"b", 2]

    for security in "-v2c -c noc", "-v2c -c publi", "-v1 -c Public", "-v3 -u noc":
        assert "Timeout" in refusal(Manager(a, security, timeout=0.1))
    assert public.get("snmpInBadCommunityNames.0", "snmpInBadVersions.0") == [3, 1]

    asker = b.socket()  # a connected socket hears only the address that it asked
    asker.connect(("192.0.2.3", 1161))
    asker.send(bytes.fromhex("301802010104067075626c6963a00b0201070201000201003000"))
    assert asker.recv(100) == bytes.fromhex("301802010104067075626c6963a20b0201070201000201003000")


def test_a_taken_port_stops_a_start_and_spoils_no_reload(a):
    taken = a.socket()
    taken.bind(("127.0.0.1", 1200))
    refused = a.oamstack("run", "--state-dir", a.state_dir, "--snmp", "127.0.0.1:1200", "--community", "x")
    assert refused.returncode == 1
    assert "SNMP cannot listen on 127.0.0.1:1200 (Address already in use); choose another port" in refused.stderr

    a.start(config=AGENT)
    a.config_file.write_text(AGENT.replace(ADDRESS, '127.0.0.1:1199", "127.0.0.1:1200').replace("private", "new"))
    assert "Address already in use" in a.oamstack("reload").stderr
    Manager(a).set("sysContact.0", "s", "old")
    a.socket().bind(("127.0.0.1", 1199))

    (a.folder / "priv.key").write_text("priv-secret")
    a.config_file.write_text(AGENT.replace(ADDRESS, "0.0.0.0:1161").replace("private", "new") + USERS)
    assert a.oamstack("reload").returncode == 0
    assert Manager(a, "-v2c -c new").get("sysContact.0") == v3(a).get("sysContact.0") == b"old"
    assert "Timeout" in refusal(Manager(a, timeout=0.1))

    a.config_file.write_text("")
    assert a.oamstack("reload").returncode == 0
    a.socket(socket.AF_INET).bind(("127.0.0.1", 1161))
