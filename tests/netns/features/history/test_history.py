"""The history of real daemons, through an outage, a restart and a crash."""

import json
import urllib.request

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import PATIENT, peered
from tests.in_process import cli
from tests.snmp_tools import AGENT, Manager

USER = '[[snmp.user]]\nname = "noc"\nauth = "sha256"\nauth_key = "auth-secret"\naccess = "write"\n'
METRICS = '[metrics]\nlisten = "127.0.0.1:9809"\n'


def test_an_outage_is_told_after_a_restart_and_a_crash(lab, a, b):
    config = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 0\n' + AGENT + USER + METRICS
    near, far, cable = peered(lab, a, b, config, PATIENT + 'allow_loopback = true\n[system]\nname = "far"\n')
    seen = a.folder / "seen"
    seen.touch()
    with (a.folder / "follower").open("w") as output:
        a.spawn([*OAMSTACK, "history", "--since", "1h", "--exec", f"tee -a {seen}"], stdout=output, stderr=output)
    wait_for(seen.read_text, "the follower")

    near.wait_for(neighbor="far")
    near.client.call("loopback-start", port="eth0")
    near.client.call("loopback-stop", port="eth0")
    assert cli(b, "signal", "eth0", "critical-event").returncode == 0
    near.wait_for(held=True)
    far.client.set("eth0", critical_event=False)
    near.wait_for(held=False)
    near.client.call("arc-set", ports=["eth0"])
    cable.pull()
    assert near.wait_for(flaps=1)["last_down"]["reason"] == "the link went down"
    far.wait_for(oper_status="linkFault")  # if it learned of that later, it would break the new peering
    cable.plug()
    near.wait_for(oper_status="operational")
    manager = Manager(a)
    manager.set("sysContact.0", "s", "me")
    Manager(a, "-v3 -l authNoPriv -u noc -a SHA-256 -A auth-secret").set("sysLocation.0", "s", "here")
    near.client.set("eth0", frame_threshold=9)
    near.client.call("config-reset", port="eth0")

    received = near.port()["counters"]["information_rx"]
    assert a.oamstack("clear", "eth0").returncode == 0
    port = near.port()
    assert (port["flaps"], port["counters"]["loopback_control_tx"]) == (0, 0)
    assert manager.get(f"dot3OamInformationRx.{a.ifindex('eth0')}") >= received
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with a.namespace.entered(), opener.open("http://127.0.0.1:9809/metrics", timeout=20) as answer:
        assert 'oamstack_port_flaps_total{port="eth0"} 1' in answer.read().decode()

    far.stop()
    near.stop()
    near = a.start(config=PATIENT)
    near.client.call("history")
    near.kill()
    a.start()
    entries = json.loads(a.oamstack("history", "--json").stdout)["history"]
    wait_for(lambda: seen.read_text().count("\n") >= len(entries), "the follower to catch up")
    assert [*map(json.loads, seen.read_text().splitlines())] == entries

    def told(key, *events):
        return [entry.get(key) for entry in entries if entry["event"] in events]

    assert told("unclean", "started") == [None, False, True]
    assert told("event", "held", "released", "stopped") == ["held", "released", "stopped"]
    assert told("cause", "held") == ["criticalEvent"]
    assert (told("state", "linkDown"), told("inhibited", "linkDown")) == (["raised", "cleared"], [True, True])
    assert {"remoteLoopback", "noLoopback"} <= set(told("loopback_status", "loopback"))
    assert "far" in told("neighbor", "neighborAdded", "neighborChanged")
    sources = ["arc set", "SNMP from 127.0.0.1", "SNMP user noc at 127.0.0.1", "set", "config reset"]
    assert told("source", "arc", "settings") == sources
    assert not [secret for secret in ("private", "auth-secret") if secret in seen.read_text()]
    assert len(cli(a, "history", "eth0", "--last", "2").stdout.splitlines()) == 3
    assert "no Ethernet port" in cli(a, "history", "eth9").stderr
