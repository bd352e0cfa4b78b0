"""A lab host that is booted with systemd as its PID 1. It is a container, so its peer outlives its power-off."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from oamstack.lab import wait_for
from tests.guest.programs import SLOW, run
from tests.outside import ROOT, need

# The unit's sandbox hides /home, /root and /tmp, where this Python and this checkout may be.
ENVIRONMENT = "PYTHONPATH=/opt/source:/opt/site-packages", "LD_LIBRARY_PATH=/opt/python/lib"
OAMSTACK = "/opt/python/bin/python{}.{}".format(*sys.version_info), "-m", "oamstack"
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
        (self.etc / "systemd/system.conf").write_text(f"[Manager]\nDefaultEnvironment={' '.join(ENVIRONMENT)}\n")
        (self.etc / "systemd/system/network.service").write_text(_NETWORK)
        for file, line in ("passwd", "oamstack:x:900:900::/:/bin/false"), ("group", "oamstack:x:900:"):
            (self.etc / file).write_text(f"{(self.etc / file).read_text()}{line}\n")

        unshare = "unshare", "--pid", "--mount-proc", "--uts", "--ipc", "--cgroup", "--kill-child"
        folders = host.folder, sys.base_prefix, sysconfig.get_path("purelib"), ROOT
        self.process = host.spawn([*unshare, ROOT / "tests/guest/boot-systemd", *folders], stdout=subprocess.DEVNULL)
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        self._init = wait_for(children.read_text, "the container").strip()
        wait_for(Path(f"/proc/{self._init}/root/run/systemd/private").exists, "systemd", SLOW)
        self.systemctl("start", "systemd-journald", "network")

    def command(self, *command):
        """What runs that command on the machine."""
        return "nsenter", f"--target={self._init}", "--mount", "--pid", "env", "-u", "OAMSTACK_SOCKET", *command

    def run(self, *command):
        return run(self.host, *self.command(*command))

    def oamstack(self, *arguments):
        return self.run(*ENVIRONMENT, *OAMSTACK, *arguments)

    def systemctl(self, *arguments):
        return self.run("systemctl", *arguments)

    def property(self, name):
        return self.systemctl("show", "--value", "--property", name, "oamstack").strip()

    def wait_for(self, name, value):
        wait_for(lambda: self.property(name) == value, f"{name}={value}", SLOW)

    def journal(self):
        return self.run("journalctl", "--no-pager", "--output=cat", "--unit=oamstack")
