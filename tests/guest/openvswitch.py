"""Open vSwitch on a lab host, with the kernel's datapath."""

import os
import subprocess

from tests.guest.programs import run


class OpenVswitch:
    def __init__(self, host):
        self._host = host
        (folder := host.folder / "ovs").mkdir()
        self._environment = {**host.environment, **{f"OVS_{kind}DIR": str(folder) for kind in ("RUN", "DB", "LOG")}}
        schema = f"{os.environ['OAMSTACK_GUEST_PACKAGES']}/usr/share/openvswitch/vswitch.ovsschema"
        run(host, "modprobe", "openvswitch")
        self.run("ovsdb-tool", "create", folder / "conf.db", schema)
        self._serve("ovsdb-server", f"--remote=punix:{folder}/db.sock")
        self.vsctl("--retry --no-wait init")
        self._serve("ovs-vswitchd")

    def _serve(self, *command):
        self._host.spawn([*command, "--pidfile", "--log-file"], env=self._environment, stderr=subprocess.DEVNULL)

    def run(self, *command):
        return run(self._host, *command, env=self._environment)

    def vsctl(self, words):
        return self.run("ovs-vsctl", *words.split())
