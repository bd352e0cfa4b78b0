"""A real lldpd on a lab host."""

import subprocess
from pathlib import Path

import pytest

from tests.outside import need

# lldpd wants its chroot in /run, so it gets a /run of its own, which also holds its socket and its settings.
_WRAPPER = (
    'mount -t tmpfs tmpfs /run && printf %s "$1" >/run/conf && shift && exec lldpd -d -u /run/socket -O /run/conf "$@"'
)


class Lldpd:
    def __init__(self, host, *settings, agentx=None):
        need("lldpd", "unshare", "nsenter", "mount")
        if Path("/proc/self/setgroups").read_text().strip() == "deny":
            pytest.skip("lldpd changes to its own user, which takes real root")
        self.host = host
        config = "".join(f"configure {line}\n" for line in settings)
        command = ["unshare", "--mount", "sh", "-c", _WRAPPER, "sh", config, *(("-x", "-X", agentx) if agentx else ())]
        self.process = host.spawn(command, stderr=subprocess.DEVNULL)

    def cli(self, line):
        assert self.process.poll() is None, "lldpd has stopped"
        inside = "nsenter", "--mount", "--target", str(self.process.pid)
        return self.host.run(*inside, "lldpcli", "-u", "/run/socket", "-f", "keyvalue", *line.split())

    def neighbor(self):
        lines = self.cli("show neighbors details").stdout.splitlines()
        return dict(line.removeprefix("lldp.eth0.").split("=", 1) for line in lines)
