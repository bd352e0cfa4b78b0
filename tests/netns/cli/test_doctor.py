import json
import shutil

from oamstack.lab import wait_for
from tests.frames import PATIENT, peered


def trouble(host, *arguments):
    """The exit status, and the checks that are not ok."""
    done = host.oamstack("doctor", "--json", *arguments)
    checks = json.loads(done.stdout)["checks"]
    return done.returncode, {check["check"]: check for check in checks if check["result"] != "ok"}


def test_a_healthy_host_has_only_a_note_until_another_speaker_starts(lab, a, b):
    near, _, _ = peered(lab, a, b)
    status, found = trouble(a)
    assert (status, list(found), found["error_counters"]["ports"]) == (0, ["error_counters"], ["eth0"])
    a.spawn([shutil.copy(shutil.which("sleep"), a.folder / "lldpd"), "60"])
    assert "listen" in trouble(a)[1]["lldp_speaker"]["remedy"]
    assert "lldp_speaker" not in trouble(b)[1]
    near.client.set("eth0", lldp="listen")
    assert "lldp_speaker" not in trouble(a)[1]


def test_silent_ports(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "quiet")])
    passive = PATIENT + '[[port]]\nmatch = ["eth0"]\nmode = "passive"\n'
    near, _ = a.start(config=passive), b.start(config=passive)
    wait_for(lambda: near.client.call("status")["uptime_s"] > 3)
    status, found = trouble(a)
    assert (status, found["both_passive"]["ports"], found["unanswered"]["ports"]) == (1, ["eth0"], ["eth1"])
    assert "mode=active" in a.oamstack("doctor").stdout


def test_without_a_daemon(a):
    a.socket().bind(("127.0.0.1", 161))
    a.config_file.write_text(PATIENT + '[snmp]\nlisten = "127.0.0.1:161"\n[[snmp.community]]\nname = "x"\n')
    status, found = trouble(a, "--config", a.config_file)
    assert (status, list(found)) == (1, ["daemon", "snmp_port", "ports"])
    assert "no interface matches eth*" in found["ports"]["detail"]
    assert "agentx" in found["snmp_port"]["remedy"]
    a.config_file.write_text("[[prot]]\n")
    assert '"port"' in trouble(a, "--config", a.config_file)[1]["config"]["detail"]
