"""Whether a large configuration or a slow disk holds up the keep-alives, as a peer at 100 ms sees them."""

import itertools
import shutil
import subprocess
import time
from collections.abc import Iterator

from oamstack.lab import Host, Lab
from tests.netns.daemon.restart.test_restart import arrivals
from tools.benchmarks.common import ALL_PORTS, Row, cabled, peered

_PORTS = 48
_FAST = ALL_PORTS + "pdu_interval_ms = 100\nlost_link_ms = 1000\n"
_GAP_LIMIT = 0.3  # the shortest loss time
_SLOW_DISK = """
#include <sys/syscall.h>
#include <unistd.h>
int fsync(int fd) { if (!access(FLAG, F_OK)) sleep(5); return syscall(SYS_fsync, fd); }
int fdatasync(int fd) { return fsync(fd); }
"""


def _timed(host: Host, *words: str) -> float:
    began, done = time.monotonic(), host.oamstack(*words)
    if done.returncode and words[0] != "doctor":
        raise RuntimeError(done.stderr)
    return time.monotonic() - began


def _gap(name: str, times: dict[str, list[float]]) -> Row:
    gap = max(later - earlier for each in times.values() for earlier, later in itertools.pairwise(each))
    return f"longest keep-alive gap, {name}", f"{gap * 1000:.0f} ms", "under 300 ms", gap < _GAP_LIMIT


def _large(shape: str, count: int) -> Iterator[Row]:
    def file(blocks: int) -> str:
        return _FAST + "".join(f'[[port]]\nmatch = ["{shape.replace("N", str(n))}"]\n' for n in range(blocks))

    with Lab() as lab:
        a, b = cabled(lab, _PORTS)
        peered(a, b, _PORTS, _FAST)
        with arrivals(b) as times:
            taken = []
            for blocks in count // 10, count:
                a.config_file.write_text(file(blocks))
                taken.append(_timed(a, "reload"))
            lab.cable(a, b, "lc7p1")
            for words in ("set", "eth*", "vendor_info=7"), ("config", "show"), ("doctor",), ("restart",):
                _timed(a, *words)
            time.sleep(0.5)
        check = _timed(a, "config", "check", str(a.config_file))
        name = f"{count:,} blocks like `{shape}`"
        figure = f"{taken[1]:.1f} s; a tenth of them {taken[0]:.1f} s; `config check` {check:.1f} s"
        yield f"reload of {name}", figure, "at most 12 times the tenth", taken[1] <= 12 * taken[0]
        yield _gap(name, {port: each for port, each in times.items() if port.startswith("eth")})


def _slow_disk() -> Iterator[Row]:
    with Lab() as lab:
        a, b = cabled(lab, _PORTS)
        flag, library = lab.folder / "slow", lab.folder / "slow.so"
        build = ["cc", "-shared", "-fPIC", f'-DFLAG="{flag}"', "-o", str(library), "-xc", "-"]
        subprocess.run(build, input=_SLOW_DISK, text=True, check=True)
        b.start(config=_FAST)
        near = a.start(config=_FAST, env={**a.environment, "LD_PRELOAD": str(library)})
        near.wait_for_peers(_PORTS)
        flag.touch()
        with arrivals(b) as times:
            shutil.rmtree(a.state_dir.rename(a.folder / "old"))  # so that all three files are written at once
            near.wait_for_log("state_file_gone")
            began = time.monotonic()
            lab.cable(a, b, "eth99")
            near.wait_for("eth99", oper_status="operational")
            peering = time.monotonic() - began
            near.wait_for_log("history_file_gone")
            if _timed(a, "set", "eth0", "vendor_info=7") < 5:
                raise RuntimeError("The disk was not slowed.")
            _timed(a, "restart")
            time.sleep(0.5)
        yield _gap("while fsync takes 5 s", {port: each for port, each in times.items() if port != "eth99"})
        yield "a new port peers while fsync takes 5 s", f"{peering:.1f} s", "under 5 s", peering < 5


def measure(quick: bool) -> Iterator[Row]:
    yield from _large("lcNp{1..48}", 600 if quick else 6000)
    yield from _large("lcNp*", 2000 if quick else 20_000)
    yield from _slow_disk()
