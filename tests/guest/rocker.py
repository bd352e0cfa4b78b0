"""QEMU's switch chip, under the kernel's own driver. It forwards by itself, as a real one does."""

import json
import os
from pathlib import Path

from oamstack.lab import wait_for
from tests.guest.programs import ip, run

PORTS = 8  # as tools/test-guest makes them


def switch_host(lab):
    """The host with the ports swp1 and so on. They cannot change namespace, so this host is the guest's own."""
    host = lab.host("switch")
    own = os.open("/proc/1/ns/net", os.O_RDONLY)
    os.dup2(own, host.namespace.fd, inheritable=False)
    os.close(own)
    run(host, "sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
    run(host, "modprobe", "--all", "bridge", "virtio_net")
    run(host, "insmod", Path(os.environ["OAMSTACK_GUEST_PACKAGES"]).parent / "rocker/rocker.ko")
    names = _names(host)
    ip(host, *(f"link set {names[f'52:54:00:00:10:{n:02x}']} name swp{n}" for n in range(1, PORTS + 1)))
    return host


def plug(switch, hosts):
    """Cables each port of the switch, by its number, to a host. There the port has the same name."""
    names = _names(switch)
    for number, host in hosts.items():
        namespace = f"/proc/{os.getpid()}/fd/{host.namespace.fd}"
        ip(switch, f"link set {names[f'52:54:00:00:11:{number:02x}']} netns {namespace} name swp{number} up")
    ip(switch, *(f"link set swp{number} up" for number in hosts))
    wait_for(lambda: all(switch.link(f"swp{number}").get("operstate") == "UP" for number in hosts), "carrier")


def _names(host):
    return {link["address"]: link["ifname"] for link in json.loads(run(host, "ip", "-json", "link"))}
