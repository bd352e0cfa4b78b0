"""Both ways to extend an AES key, against net-snmp, pysnmp and gosnmp (in Prometheus's snmp_exporter)."""

import json
import subprocess
import sys

import pytest

from oamstack.lab import wait_for
from tests.outside import ROOT, need
from tests.snmp_tools import ADDRESS, AGENT, Manager, SnmpError

PYSNMP = sys.executable, ROOT / "tests/northbound/snmp/pysnmp_peer.py"
# Our name for each protocol, then net-snmp's, pysnmp's and snmp_exporter's.
AUTH = {
    "sha1": ("SHA", "USM_AUTH_HMAC96_SHA", "SHA"),
    "sha224": ("SHA-224", "USM_AUTH_HMAC128_SHA224", "SHA224"),
    "sha256": ("SHA-256", "USM_AUTH_HMAC192_SHA256", "SHA256"),
}
PRIV = {
    "aes192": ("AES-192", "USM_PRIV_CFB192_AES_BLUMENTHAL", "AES192"),
    "aes256": ("AES-256", "USM_PRIV_CFB256_AES_BLUMENTHAL", "AES256"),
    "aes192c": ("AES-192-C", "USM_PRIV_CFB192_AES", "AES192C"),
    "aes256c": ("AES-256-C", "USM_PRIV_CFB256_AES", "AES256C"),
}
USERS = {f"{auth}-{priv}": (auth, priv) for auth in AUTH for priv in PRIV}
CONFIG = AGENT + "".join(
    f'[[snmp.user]]\nname = "{name}"\nauth = "{auth}"\nauth_key = "auth-secret"\n'
    f'priv = "{priv}"\npriv_key = "priv-secret"\n'
    for name, (auth, priv) in USERS.items()
)


def net_snmp(host, name, auth, priv):
    keys = f"-a {AUTH[auth][0]} -A auth-secret -x {PRIV[priv][0]} -X priv-secret"
    return Manager(host, f"-v3 -l authPriv -u {name} {keys}").get("sysContact.0")


def test_each_manager_reads_with_each_extension(a):
    need("curl", "prometheus-snmp-exporter")
    a.start(config=CONFIG)
    Manager(a).set("sysContact.0", "s", "noc")

    assert {name: net_snmp(a, name, *USERS[name]) for name in USERS} == dict.fromkeys(USERS, b"noc")
    for name, other in ("sha1-aes192c", "aes192"), ("sha1-aes256", "aes256c"):
        with pytest.raises(SnmpError, match="Decryption error"):
            net_snmp(a, name, "sha1", other)

    lines = "".join(f"{name} {AUTH[auth][1]} {PRIV[priv][1]}\n" for name, (auth, priv) in USERS.items())
    pysnmp = a.spawn([*PYSNMP, "get", "1161"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert pysnmp.communicate(lines)[0].splitlines() == ["noc"] * len(USERS)

    contact = {"name": "sysContact", "oid": "1.3.6.1.2.1.1.4", "type": "DisplayString"}
    usual = {"get": [contact["oid"] + ".0"], "metrics": [contact], "version": 3, "timeout": "20s"}
    keys = {"security_level": "authPriv", "password": "auth-secret", "priv_password": "priv-secret"}
    modules = {
        name: usual
        | {"auth": keys | {"username": name, "auth_protocol": AUTH[auth][2], "priv_protocol": PRIV[priv][2]}}
        for name, (auth, priv) in USERS.items()
    }
    (a.folder / "snmp.yml").write_text(json.dumps(modules))
    command = "prometheus-snmp-exporter", "--config.file=snmp.yml", "--web.listen-address=127.0.0.1:9116"
    a.spawn(command, cwd=a.folder, stderr=subprocess.DEVNULL)
    for name in USERS:
        url = f"http://127.0.0.1:9116/snmp?module={name}&target={ADDRESS}"
        text = wait_for(lambda url=url: a.run("curl", "--silent", "--noproxy", "*", url).stdout, "snmp_exporter")
        assert 'sysContact{sysContact="noc"} 1' in text, name


def test_an_inform_has_the_key_extended_for_its_receiver(a):
    user = f"sha1-aes256c {AUTH['sha1'][1]} {PRIV['aes256c'][1]}"
    receiver = a.spawn([*PYSNMP, "receive", "1162", user], stdout=subprocess.PIPE, text=True)
    assert receiver.stdout.readline() == "ready\n"
    a.start(config=CONFIG + '[[snmp.target]]\naddress = "127.0.0.1:1162"\nuser = "sha1-aes256c"\ninform = true\n')
    assert receiver.stdout.readline() == "inform\n"
