"""`oamstack restart`. With OAMSTACK_FULL set, as by tools/bench, it runs at full size and with a 300 ms loss time."""

import bisect
import os
import shutil
import signal
import socket
import struct
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT, Tap, counter, pdu, peered
from tests.outside import ROOT
from tests.traffic import End, Traffic, flowing

FULL = bool(os.environ.get("OAMSTACK_FULL"))
pytestmark = pytest.mark.timeout(1800 if FULL else 180)


@contextmanager
def arrivals(host):
    """For each port, the kernel's time of each OAMPDU that comes."""
    times, ending = defaultdict(list), threading.Event()
    with host.namespace.entered():
        ear = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x8809))
    ear.setsockopt(socket.SOL_SOCKET, 35, 1)  # SO_TIMESTAMPNS
    ear.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
    ear.settimeout(0.1)

    def collect():
        while not ending.is_set():
            with suppress(TimeoutError):
                _, ((_, _, stamp),), _, address = ear.recvmsg(100, 64)
                seconds, nanoseconds = struct.unpack("ll", stamp)
                times[address[0]].append(seconds + nanoseconds / 1e9)

    (thread := threading.Thread(target=collect)).start()
    try:
        yield times
    finally:
        ending.set()
        thread.join()
        ear.close()


def history(daemon):
    return [entry["event"] for entry in daemon.client.stream("history") if "event" in entry]


def children(daemon):
    return Path(f"/proc/{daemon.process.pid}/task/{daemon.process.pid}/children").read_text().split()


def has_ended(pid):
    """Whether the process is gone or a zombie. Only real root may list a zombie's descriptors, so ask its state."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] in "ZX"
    except (FileNotFoundError, ProcessLookupError):
        return True


def descriptors(daemon):
    """Those of the state folder come and go."""
    count = 0
    for link in Path(f"/proc/{daemon.process.pid}/fd").iterdir():
        with suppress(OSError):
            count += not link.readlink().is_relative_to(daemon.host.state_dir)
    return count


def unheard(near, far):
    """The least and the most by which the frames that one has sent exceed those that the other has heard."""
    before = counter(far, "information_rx")
    sent = counter(near, "information_tx")
    return sent - counter(far, "information_rx"), sent - before


SIZES = [(48, 100, 300, 100), (4096, 1000, 5000, 1)] if FULL else [(4, 100, 5000, 2)]


@pytest.mark.parametrize(("count", "interval", "loss", "restarts"), SIZES)
def test_nobody_notices(lab, a, b, count, interval, loss, restarts):
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(count)])
    a.add_address("eth0", "192.0.2.1")  # before the start, or LLDP would bring it as news for the history
    b.add_address("eth0", "192.0.2.2")
    config = f'[[port]]\nmatch = ["eth*"]\npdu_interval_ms = {interval}\nlost_link_ms = {loss}\n'
    near, far = a.start(config=config + 'on_critical_event = "block"\n', wait=False), b.start(config=config)
    near.wait_until_ready()
    traffic = Traffic(End(a, "192.0.2.1"), End(b, "192.0.2.2"), flows=1)
    traffic.wait_until_whole()
    for daemon in near, far:
        daemon.wait_for_peers(count)
        wait_for(lambda daemon=daemon: sum(bool(found["ttl"]) for found in daemon.client.stream("neighbors")) == count)
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.wait_for(held=True)
    seen = [len(history(daemon)) for daemon in (near, far)]
    (least, most), opened = unheard(near, far), descriptors(near)

    with arrivals(b) as times, flowing(traffic, interval=0.1):
        for _ in range(restarts):
            done = a.oamstack("restart")
            assert (done.returncode, done.stderr) == (0, "")
            assert f"process {near.process.pid}" in done.stdout
    assert [each.arrived for each in traffic.count(patience=0)] == [0, 0]
    assert len(times) == count
    assert (
        max(bisect.bisect_right(each, time + 1) - at for each in times.values() for at, time in enumerate(each)) <= 10
    )
    later = [history(daemon)[count:] for daemon, count in zip((near, far), seen, strict=True)]
    assert later == [["stopped", "started"] * restarts, []]
    least_now, most_now = unheard(near, far)
    assert max(least_now - most, least - most_now) < 10
    wait_for(lambda: not children(near) and descriptors(near) <= opened)

    far.client.call("signal", port="eth0", flag="critical-event", raised=False)
    near.wait_for(conditions=[])
    near.client.call("release", ports=["eth0"])
    traffic.wait_until_whole()
    assert near.stop() == 0


@pytest.mark.slow
def test_what_cannot_start_leaves_the_old_daemon_running_and_new_code_is_used(lab, a, b):
    shutil.copytree(ROOT / "oamstack", package := a.folder / "installed/oamstack")
    lab.cable(a, b)
    near = a.start(config=PATIENT, cwd=package.parent)
    (taken := a.socket(kind=socket.SOCK_STREAM)).bind(("127.0.0.1", 9809))
    taken.listen()

    def refused(path, addition, reason):
        text = path.read_text()
        path.write_text(text + addition)
        done = a.oamstack("restart")
        path.write_text(text)
        assert (done.returncode, reason in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
        assert near.client.call("status")["restarts"] == 0

    refused(a.config_file, "mod = 1\n", 'Unknown key "mod"')
    refused(a.config_file, '[metrics]\nlisten = "127.0.0.1:9809"\n', "127.0.0.1:9809")
    refused(package / "features/topology/part.py", "Topology._attach = None\n", "TypeError")
    refused(package / "daemon/restart/handover.py", "VERSION = 0\n", "version 1, newer than 0")

    (package / "__init__.py").write_text('__version__ = "99.0.0"\n')
    a.config_file.write_text(PATIENT + "vendor_info = 7\n")
    assert "version 99.0.0" in a.oamstack("restart").stdout
    assert (near.port()["vendor_info"], near.port()["revision"]) == (7, 1)


STALL = """
import os, signal, sys
if os.path.exists(flag := os.path.join(os.path.dirname(__file__), "stall")) and "run" in sys.orig_argv:
    os.kill(os.getpid(), signal.SIGSTOP) if str(os.getpid()) == open(flag).read() else None
"""


def test_the_stand_in_speaks_while_the_successor_loads_and_dies_with_it(lab, a, b):
    (a.folder / "sitecustomize.py").write_text(STALL)
    lab.cable(a, b)
    near = a.start(config=PATIENT + "pdu_interval_ms = 100\n", env={**a.environment, "PYTHONPATH": str(a.folder)})
    (a.folder / "stall").write_text(str(near.process.pid))

    def stall():
        near.client.call("restart")
        wait_for(lambda: Path(f"/proc/{near.process.pid}/stat").read_text().split()[2] == "T", "the successor")
        tap = Tap(b, ethertype=0x8809)
        wait_for(lambda: len(tap.frames()) >= 3, "the stand-in's frames")

    stall()
    b.packet_socket(ethertype=0).send(pdu(flags=0x52))
    near.process.send_signal(signal.SIGCONT)
    near.wait_for(conditions=["dyingGasp"])  # it came while nobody listened

    stall()
    (stand_in,) = children(near)
    near.kill()
    wait_for(lambda: has_ended(stand_in), "its end")


@pytest.mark.slow
def test_a_loop_ends_with_a_restart_of_either_end(lab, a, b):
    near, far, _ = peered(lab, a, b, PATIENT + "allow_loopback = true\n")
    for restarted in a, b:
        near.client.call("loopback-start", port="eth0")
        assert restarted.oamstack("restart").returncode == 0
        for daemon in near, far:
            daemon.wait_for(loopback_status="noLoopback", flaps=0)
            wait_for(lambda daemon=daemon: not daemon.host.link("eth0").get("promiscuity"))
        assert not restarted.run("nft", "list", "tables").stdout
