"""Each refusal is one sentence with the cause and the remedy, and the right exit status."""

import os

from oamstack.lab.host import OAMSTACK
from tests.in_process import cli
from tests.outside import need


def refused(done, status, *words):
    assert (done.returncode, done.stdout) == (status, "")
    (line,) = done.stderr.splitlines()
    assert ";" in line
    assert all(word in line for word in words), line


def run(host, *arguments, prefix=()):
    return host.run(*prefix, *OAMSTACK, "run", "--state-dir", host.state_dir, *arguments)


def test_without_a_daemon(a):
    refused(a.oamstack("show"), 1, "not running", "oamstack run")
    refused(cli(a, "--socket", "/nowhere/x", "events"), 1, "/nowhere/x")


def test_without_cap_net_raw(a):
    need("setpriv")
    refused(run(a, "eth0", prefix=["setpriv", "--bounding-set=-net_raw", "--inh-caps=-all"]), 1, "CAP_NET_RAW")


def test_taken_ports(a):
    a.socket().bind(("0.0.0.0", 1161))  # and so also on an address that is still to come
    refused(run(a, "--snmp", "192.0.2.1:1161", "--community", "x"), 1, "192.0.2.1:1161", "in use")
    listener = a.socket(kind=1)
    listener.bind(("127.0.0.1", 9809))
    listener.listen()
    a.config_file.write_text('[metrics]\nlisten = "127.0.0.1:9809"\n')
    refused(run(a, "--config", a.config_file), 1, "127.0.0.1:9809")
    assert not a.control_socket.exists()


def test_a_forbidden_port_is_not_waited_for(a):
    need("setpriv")
    prefix = ["setpriv", "--bounding-set=-net_bind_service", "--inh-caps=-all"]
    refused(run(a, "--snmp", "[fe80::1%late]:161", "--community", "x", prefix=prefix), 1, "CAP_NET_BIND_SERVICE")


def test_a_bad_configuration(a):
    a.config_file.write_text('[[port]]\nmatch = ["eth0"]\nlost_link = 1\n')
    refused(run(a, "--config", a.config_file), 2, "lost_link_ms")
    refused(run(a, "eth0", "--mode", "eager"), 2, "active", "passive")


def test_a_file_in_the_sockets_place_is_kept(a):
    a.control_socket.write_text("precious")
    refused(run(a), 1, "not a socket")
    assert a.control_socket.read_text() == "precious"


def test_a_second_daemon_and_bad_commands(lab, a, b):
    lab.cable(a, b)
    first = a.start("eth0")
    refused(run(a, "eth0"), 1, "already running")
    refused(cli(a, "show", "eth9"), 1, "eth9")
    refused(cli(a, "set", "eth0", "pdu_interval_ms=5"), 2, "100 to 1000")
    refused(cli(a, "set", "eth0", "mode=passive", "mod=1"), 2, '"mode"')
    refused(cli(a, "set", "eth0", "passive"), 2, "KEY=VALUE")
    refused(cli(a, "loopback", "start", "eth0"), 1, "activeSendLocal")
    refused(cli(a, "loopback", "test", "eth0", "--sizes", "63"), 2, "64 to 1518")
    refused(cli(a, "query", "eth0", "aFramesRecievedOK"), 2, "aFramesReceivedOK")
    refused(a.oamstack("show", "\udcff"), 1, "\\xff")
    refused(a.oamstack("set", "eth0", "expected_neighbor=\udcff"), 2, "UTF-8")
    assert "three of its intervals" in cli(a, "set", "eth0", "lost-link-ms=0x12c").stderr
    assert "lost_link_ms = 300 loses a peer" in a.oamstack("doctor").stdout
    closed = a.run("sh", "-c", '"$@" >&- <&- && "$@" nope 2>&-', "sh", *OAMSTACK, "show")
    assert (closed.returncode, closed.stdout, closed.stderr) == (1, "", "")
    assert a.run("sh", "-c", '"$@" | head -1', "sh", *OAMSTACK, "show", "--watch").returncode == 0
    assert first.port()["mode"] == "active"
    first.kill()
    refused(cli(a, "show"), 1, "not running")
    assert a.start("eth0").port()["name"] == "eth0"


def test_a_configuration_from_a_pipe_is_not_reloaded_as_empty(lab, a, b):
    lab.cable(a, b)
    reading, writing = os.pipe()
    os.write(writing, b'[[port]]\nmatch = ["eth0"]\n')
    os.close(writing)
    near = a.start("--config", f"/dev/fd/{reading}", pass_fds=[reading])
    os.close(reading)
    refused(cli(a, "reload"), 2, "is a pipe")
    assert near.port()["admin_state"] == "enabled"
