"""FRR's zebra, ospfd and bgpd on a lab host."""

import subprocess
from pathlib import Path

import pytest

from tests.outside import need, need_real_root

_PROGRAMS = Path("/usr/lib/frr")
# They get a /run and a /var/tmp of their own, which their user can write to.
_WRAPPER = f"""
mount -t tmpfs tmpfs /run && mount -t tmpfs tmpfs /var/tmp && install -d -o frr /run/frr && cd /run/frr || exit
printf %s "$1" > ospfd.conf && printf %s "$2" > bgpd.conf && : > zebra.conf
{_PROGRAMS}/zebra -f /run/frr/zebra.conf -P 0 &
until [ -S zserv.api ]; do sleep 0.05; done
{_PROGRAMS}/ospfd -f /run/frr/ospfd.conf -P 0 &
{_PROGRAMS}/bgpd -f /run/frr/bgpd.conf -P 0 &
wait
"""


def start(host, ospf, bgp):
    need("unshare", "mount")
    need_real_root("FRR changes to its own user")
    if not (_PROGRAMS / "zebra").exists():
        pytest.skip("frr is not installed")
    host.spawn(
        ["unshare", "--mount", "sh", "-c", _WRAPPER, "sh", ospf, bgp],
        stderr=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
    )
