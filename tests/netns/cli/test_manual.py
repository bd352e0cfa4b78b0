"""The README and the getting-started page, run line by line as their reader would.

They run as root in a mount namespace with its own /etc, /run and /var/lib. The installation cannot work there, and
is covered by tests/guest and tools/check-install; the example suite is only collected, since tests/netns/lab runs it.
A daemon in the foreground stands in for the package's service.
"""

import re
import sys
from pathlib import Path

import pytest

from tests.manual import blocks
from tests.outside import ROOT, need, need_real_root

ELSEWHERE = re.compile(r"tools/test|tools/package|pip install")
SERVICE = "mkdir -p /etc/oamstack.d; oamstack export config > /etc/oamstack.toml; oamstack run & peered"
PRELUDE = """
set -eux -o pipefail
cp -a /etc "$SCRATCH/etc"
mount --bind "$SCRATCH/etc" /etc
mount -t tmpfs tmpfs /run
mkdir "$SCRATCH/lib" && mount --bind "$SCRATCH/lib" /var/lib
sudo() { "$@"; }
peered() { for _ in $(seq 100); do oamstack show eth0 2>&1 | grep operational && return; sleep 0.2; done; false; }
export HOME=$SCRATCH PYTEST_ADDOPTS='--collect-only -p no:cacheprovider'
trap 'kill $(jobs -p)' EXIT
"""


def script(page):
    lines = "".join(blocks(page)).splitlines()
    kept = "\n".join(line for line in lines if not ELSEWHERE.search(line))
    before, *after = re.split(r"sudo apt install .*", kept)
    return PRELUDE + "\n".join([before, SERVICE, *after] if after else [SERVICE, before])


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        (
            "README.md",
            [
                "Done; the lab is removed",
                "dot3OamOperStatus.100 = INTEGER: operational(9)",
                "configfile: pytest.ini",
                "(notHearing)",
            ],
        ),
        (
            "docs/getting-started.md",
            ["silenced for a time (nalmTI)", 'oamstack_port_operational{port="eth0"} 1', "RTT MIN"],
        ),
    ],
)
@pytest.mark.slow
def test_the_commands_work(lab, a, b, page, printed):
    need("snmpwalk", "curl", "unshare", "mount")
    need_real_root("the page's commands run as on a real host")
    if page == "README.md" and not (ROOT / ".venv/installed").exists():
        pytest.skip("tools/demo would have to install; run tools/test")
    lab.cable(a, b)
    b.start("eth0", "--allow-loopback")
    environment = {"SCRATCH": str(a.folder), "PATH": f"{Path(sys.executable).parent}:{a.environment['PATH']}"}
    folder = ROOT if page == "README.md" else a.folder
    done = a.run("unshare", "--mount", "bash", "-c", script(page), env=environment, cwd=folder, timeout=150)
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(words in done.stdout for words in printed), done.stdout
