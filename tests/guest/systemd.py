"""A lab host that is booted with systemd as its PID 1. It is a container, so its peer outlives its power-off."""

import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from oamstack.lab import wait_for
from oamstack.northbound.control.client import DEFAULT_SOCKET, Client
from tests.guest.programs import SLOW, run
from tests.outside import ROOT, need

# The unit's sandbox hides /home, /root and /tmp, where this Python and this checkout may be.
_ENVIRONMENT = "LD_LIBRARY_PATH=/opt/python/lib"
_NETWORK = """
[Unit]
Wants=network.target
Before=network.target
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=ip link set eth0 up
ExecStop=ip link set eth0 down
"""


class Machine:
    """`etc` is its /etc. Like a real host, it takes eth0 down when it shuts down."""

    def __init__(self, host):
        need("systemctl")
        self.host, self.etc = host, host.folder / "etc"
        shutil.copytree("/etc", self.etc, symlinks=True)
        (self.etc / "systemd/system").mkdir(parents=True)
        (self.etc / "machine-id").write_text("1" * 32 + "\n")
        (self.etc / "systemd/system.conf").write_text(f"[Manager]\nDefaultEnvironment={_ENVIRONMENT}\n")
        (self.etc / "systemd/system/network.service").write_text(_NETWORK)

        unshare = "unshare", "--pid", "--mount-proc", "--uts", "--ipc", "--cgroup", "--kill-child"
        folders = host.folder, sys.base_prefix, sysconfig.get_path("purelib"), ROOT
        self.process = host.spawn([*unshare, ROOT / "tests/guest/boot-systemd", *folders], stdout=subprocess.DEVNULL)
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        self._init = wait_for(children.read_text, "the container").strip()
        wait_for(Path(f"/proc/{self._init}/root/run/systemd/private").exists, "systemd", SLOW)
        self.systemctl("start", "systemd-journald", "network")
        self.client = Client(f"/proc/{self._init}/root{DEFAULT_SOCKET}", SLOW)

    def command(self, *command):
        """What runs that command on the machine."""
        return "nsenter", f"--target={self._init}", "--mount", "--pid", "env", "-u", "OAMSTACK_SOCKET", *command

    def run(self, *command):
        return run(self.host, *self.command(*command))

    def oamstack(self, *arguments):
        return self.run("/usr/bin/oamstack", *arguments)

    def follow(self, block, stop_on_error=True, status=0):
        """What a block of shell commands prints, on either stream. They run in the checkout."""
        prelude = f'exec 2>&1; cd {shlex.quote(str(ROOT))}; PATH=/usr/local/bin:/usr/sbin:/usr/bin; sudo() {{ "$@"; }}'
        script = f"set -e -o pipefail\n{block}" if stop_on_error else f"{block}true"
        done = self.host.run(*self.command("bash", "-c", f"{prelude}\n{script}"), timeout=SLOW)
        assert done.returncode == status, f"{block}{done.stdout}{self.journal()}"
        return done.stdout

    def crash(self):
        """Kills the daemon, and keeps systemd from starting it again."""
        (override := self.etc / "systemd/system/service.d").mkdir(exist_ok=True)
        (override / "stay-down.conf").write_text("[Service]\nRestart=no\n")
        self.systemctl("daemon-reload")
        self.run("sh", "-c", f"kill -s KILL {self.property('MainPID')}")
        self.wait_for("ActiveState", "failed")

    def traces(self):
        """The accounts and files of oamstack that the machine has."""
        folders = "/etc", "/opt/usr/upper", "/run", "/usr/local/bin", "/var/lib", "/lib/systemd/system"
        files = self.run("find", *folders, "-name", "oamstack*", "-prune").split()
        files += self.run("find", "/opt", "-maxdepth", "1", "-name", "oamstack").split()
        return files + [line for line in self.run("cat", "/etc/passwd", "/etc/group").split() if "oamstack" in line]

    def systemctl(self, *arguments):
        return self.run("systemctl", *arguments)

    def property(self, name):
        return self.systemctl("show", "--value", "--property", name, "oamstack").strip()

    def wait_for(self, name, value):
        wait_for(lambda: self.property(name) == value, f"{name}={value}", SLOW)

    def journal(self):
        return self.run("journalctl", "--no-pager", "--output=cat", "--unit=oamstack")
