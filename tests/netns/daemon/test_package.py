"""The package's scripts on a host without systemd, run by dpkg. tests/guest has the whole package, under systemd."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from oamstack import __version__
from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from oamstack.northbound.control.client import DEFAULT_SOCKET, Client, listens
from tests.frames import PATIENT
from tests.outside import NO_GIT_HISTORY, ROOT, need, need_real_root
from tests.release import LAST_RELEASE, has_history, install_release

# Keeps what is written to /etc, /usr and /var in memory, which is mounted on the folder $0.
OVERLAYS = """
mount -t tmpfs memory "$0"
for folder in etc usr var; do
    mkdir "$0/$folder" "$0/$folder.work"
    mount -t overlay -o "lowerdir=/$folder,upperdir=$0/$folder,workdir=$0/$folder.work" overlay /$folder
done
"""
BOOT = """
mount -t tmpfs run /run
mount -t tmpfs dpkg /var/lib/dpkg
mkdir /var/lib/dpkg/info /var/lib/dpkg/updates
rm -rf /usr/sbin/policy-rc.d /etc/oamstack.* /usr/lib/oamstack /var/lib/oamstack
echo ready
exec sleep infinity
"""
AS_IN_DOCKER = "setpriv", "--bounding-set=-sys_ptrace"


def build(folder, version):
    """A package with that version's scripts and code. It borrows this Python and its libraries."""
    home = (root := folder / version) / "usr/lib/oamstack"
    site = home / "lib/python{}.{}/site-packages".format(*sys.version_info)
    for made in site, *(root / name for name in ("DEBIAN", "usr/bin", "usr/share/oamstack", "etc/oamstack.d")):
        made.mkdir(parents=True)
    (home / "bin").mkdir()
    source = ROOT
    if version != __version__:
        install_release(source := folder / "release", version, ("oamstack", "tools/debian"))
    shutil.copytree(source / "oamstack", home / "code/oamstack")
    places = {"code.pth": site, "oamstack": home / "bin", "outside_systemd.py": home}
    for file in (source / "tools/debian").iterdir():
        if file.name in (*places, "postinst", "prerm", "postrm"):
            Path(shutil.copy(file, places.get(file.name, root / "DEBIAN"))).chmod(0o755)
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    (home / "bin/python3").symlink_to(python := Path(sys.executable).resolve())
    (home / "pyvenv.cfg").write_text(f"home = {python.parent}\n")
    (root / "usr/bin/oamstack").symlink_to("../lib/oamstack/bin/oamstack")
    (root / "usr/share/oamstack/oamstack.toml").write_text(PATIENT + 'on_critical_event = "hold"\n')
    fields = f"Package: oamstack\nVersion: {version}\nArchitecture: all\nMaintainer: none\n"
    (root / "DEBIAN/control").write_text(fields + "Description: none\n")
    subprocess.run(["dpkg-deb", "-Znone", "--build", root], check=True, capture_output=True)
    return f"{root}.deb"


class Machine:
    """A lab host with its own processes and system folders, and with no package installed."""

    def __init__(self, host):
        self.host = host
        (host.folder / "memory").mkdir()
        unshare = "unshare", "--pid", "--mount-proc", "--kill-child"
        boot = host.spawn([*unshare, "sh", "-ec", OVERLAYS + BOOT, host.folder / "memory"], stdout=subprocess.PIPE)
        assert boot.stdout.readline() == b"ready\n"
        init = Path(f"/proc/{boot.pid}/task/{boot.pid}/children").read_text().strip()
        self._enter = "nsenter", f"--target={init}", "--mount", "--pid", "env", "-u", "OAMSTACK_SOCKET"
        self.root = Path(f"/proc/{init}/root")
        self.client = Client(f"{self.root}{DEFAULT_SOCKET}")

    def run(self, *command, status=0):
        done = self.host.run(*self._enter, *command, timeout=150)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def start(self, *program):
        """Starts a daemon, and gives its process once it holds the port."""
        with (self.host.folder / "daemon.log").open("a") as log:
            process = self.host.spawn([*self._enter, *program, "run"], stderr=log)
        wait_for(lambda: listens(self.client.path) and self.client.port("eth0")["held"], "the hold", 60)
        return process

    def is_held(self):
        return self.host.link("eth0").get("IFLA_LINKMODE") == 1

    def has(self, path):
        return (self.root / path.lstrip("/")).exists()


@pytest.fixture
def machine(a):
    need("dpkg", "deb-systemd-helper", "unshare", "nsenter", "setpriv")
    need_real_root("dpkg installs a package")
    return Machine(a)


@pytest.fixture
def peer(lab, a, b):
    lab.cable(a, b)
    far = b.start(config=PATIENT)
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    return far


@pytest.mark.slow
def test_the_last_release_is_restarted_by_an_upgrade_and_stopped_by_a_purge(machine, peer, tmp_path):
    if not has_history():
        pytest.skip(NO_GIT_HISTORY)
    machine.run("dpkg", "--install", build(tmp_path, LAST_RELEASE))
    daemon = machine.start("/usr/bin/oamstack")
    before = machine.client.call("status")
    assert before["version"] == LAST_RELEASE

    said = machine.run(*AS_IN_DOCKER, "dpkg", "--install", build(tmp_path, __version__))
    assert f"version {__version__} runs as process {before['pid']}" in said
    assert (machine.is_held(), machine.client.port("eth0")["held"], peer.port()["flaps"]) == (True, True, 0)

    # Another root with the same paths, which shares /run and /proc as a chroot may.
    (machine.host.folder / "chroot").mkdir()
    machine.run("cp", "-a", "/var/lib/dpkg", "/run/dpkg")
    script = f"{OVERLAYS}dpkg --admindir=/run/dpkg --purge oamstack; test ! -e /etc/oamstack.toml"
    assert "left as it is" in machine.run("unshare", "--mount", "sh", "-ec", script, machine.host.folder / "chroot")
    assert (machine.is_held(), daemon.poll()) == (True, None)

    assert f"Stopped the daemon, process {before['pid']}" in machine.run("dpkg", "--purge", "oamstack")
    assert (machine.is_held(), daemon.wait(10)) == (False, 0)
    assert not any(map(machine.has, ("/etc/oamstack.toml", "/run/oamstack", "/var/lib/oamstack", "/usr/lib/oamstack")))


@pytest.mark.slow
def test_another_installation_is_left_alone_and_a_crash_is_undone(machine, peer, tmp_path):
    package = build(tmp_path, __version__)
    machine.run("cp", tmp_path / __version__ / "usr/share/oamstack/oamstack.toml", "/etc")
    daemon = machine.start(*OAMSTACK)
    assert "left as it is" in machine.run("dpkg", "--install", package)
    assert "the state and the user stay" in machine.run("dpkg", "--purge", "oamstack")
    status = machine.client.call("status")
    assert (status["restarts"], machine.is_held(), machine.has("/etc/oamstack.toml")) == (0, True, True)

    machine.run("sh", "-c", f"kill -s KILL {status['pid']}; echo no TOML > /etc/oamstack.toml")
    daemon.wait(10)
    assert "Start the daemon with" in machine.run("dpkg", "--install", package)
    assert machine.is_held()
    assert "is undone" in machine.run("dpkg", "--remove", "oamstack")
    assert (machine.is_held(), machine.has("/run/oamstack"), machine.has("/etc/oamstack.toml")) == (False, False, True)
