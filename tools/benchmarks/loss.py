"""Loss in service: how soon it is found, and that sound links raise no alarm."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial

from oamstack.lab import Host, Lab, wait_for
from oamstack.wire import oampdu
from oamstack.wire.variables import Container
from tests.netns.features.loss.rig import MEASURING, Between, alarms, send, started, stream_tcp
from tools.benchmarks.common import Row, spread

Alter = Callable[[dict[int, int], float], dict[int, int]]  # the counters of an answer by leaf, and the time
_COUNTERS = 2, 5, 8, 14


def measure(quick: bool) -> Iterator[Row]:
    yield from targets(1 if quick else 5)
    yield from sound_links(40 if quick else 180)
    yield stale_peer(5 if quick else 50)


def targets(rounds: int) -> Iterator[Row]:
    """With no queue allowed for, and with the default. The long runs are made side by side, and a quick trial leaves
    out the longest."""
    cases = (0, 1000, 50, 15), (0, 10_000, 500, 30), (500, 1000, 10, 30), (500, 1000, 50, 75), (500, 10_000, 500, 750)
    for queue_ms, rate, one_in, limit in cases if rounds > 1 else cases[:-1]:
        with ProcessPoolExecutor(rounds if limit > 60 else 1) as pool:
            runs = pool.map(partial(_find, queue_ms, rate, one_in), [not number % 2 for number in range(rounds)])
            seconds, shares = zip(*runs, strict=True)
        name = f"{1 / one_in:.1%} of {rate:,} frames/s, with a queue of {queue_ms} ms allowed for,"
        yield f"{name} found after", spread(seconds, "s"), f"{limit} s", max(seconds) <= limit
        yield f"{name} reported, of those dropped", spread(shares, "%"), "at most 100%", max(shares) <= 100


def _find(queue_ms: int, rate: int, one_in: int, outbound: bool) -> tuple[float, float]:
    """The traffic starts with the loss. Only one end measures, and the time is until both know."""
    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        between, sender = Between(lab, a, b), a if outbound else b
        config = MEASURING + f'lldp = "off"\nsilent_loss_queue_ms = {queue_ms}\n'
        near, far = started(a, b, config, '[[port]]\nmatch = ["eth*"]\nlldp = "off"\n')
        between.drop(sender, one_in)
        time.sleep(10)  # so that the readings from before the traffic can be used
        began, sending = time.monotonic(), send(sender, rate, 1200)
        wait_for(lambda: alarms(near) and alarms(far), "the alarm", 1200)
        seconds = time.monotonic() - began
        sending.kill()
        time.sleep(20)  # until the figures have settled
        lost = near.port()["loss"]["outbound" if outbound else "inbound"]["lost"]
        return seconds, 100 * lost / between.dropped(sender)


def _alter_answers(between: Between, port: str, alter: Alter) -> None:
    """Makes the far end a peer with other counters: its Variable Responses are rewritten on their way."""
    into, out = between.divert_answers(port), between.host.packet_socket(port + "a", 0)
    into.settimeout(60)

    def relay() -> None:
        with suppress(OSError):  # the lab has closed
            while True:
                pdu = oampdu.decode(into.recv(2000))
                found = {c.leaf: int.from_bytes(c.value) for c in pdu.body.containers if c.leaf in _COUNTERS}
                if not any(found.values()):  # a daemon that has just started has no counters yet
                    continue
                values = alter(found, time.monotonic())
                body = oampdu.VariableResponse(tuple(Container(7, k, v.to_bytes(8)) for k, v in values.items()))
                out.send(oampdu.encode(oampdu.Oampdu(pdu.source, pdu.flags, body)))

    threading.Thread(target=relay, daemon=True).start()


def _stale(period: float) -> Alter:
    kept: dict[float, dict[int, int]] = {}
    return lambda values, now: kept.setdefault(now // period, values)


def _wrapping(values: dict[int, int], _now: float) -> dict[int, int]:
    return {leaf: (value - 20_000) % 2**32 for leaf, value in values.items()}


def _resetting(period: float) -> Alter:
    zero = _stale(period)
    return lambda values, now: {leaf: value - zero(values, now)[leaf] for leaf, value in values.items()}


def _offload(host: Host, port: str, *features: str) -> None:
    assert host.run("ethtool", "-K", port, *features).returncode == 0


def sound_links(seconds: int) -> Iterator[Row]:
    cases = (
        "bursts from idle to 200,000 frames/s", "such bursts, and counters 5 s stale", "32-bit counters that wrap",
        "counters that reset", "loopbacks", "TCP with segmentation offload", "TCP that is segmented on the way",
        "TCP that is merged on the way", "an idle link", "a queue that OAMPDUs bypass, and that grows and drains",
    )  # fmt: skip
    ports = [f"eth{number}" for number in range(len(cases))]
    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        between = Between(lab, a, b, ports)
        for port, alter in ("eth1", _stale(5)), ("eth2", _wrapping), ("eth3", _resetting(13)):
            _alter_answers(between, port, alter)
        _offload(between.host, "eth6b", "tso", "off")
        _offload(a, "eth7", "tso", "off")
        _offload(between.host, "eth7a", "gro", "on")
        config = MEASURING + "allow_loopback = true\n[topology]\nlldp_interval_s = 1\n"
        near, far = started(a, b, config, config, len(ports))
        for port in ports[2:5]:
            for host in a, b:
                send(host, 1000, seconds, port)
        for port in ports[5:8]:
            stream_tcp(a, b, seconds, port)
        between.queue(a, 988, 5000, "eth9")
        refill = 0.0
        began, turn, shown, measured = time.monotonic(), 0, Counter[str](), Counter[str]()
        while time.monotonic() < began + seconds:
            turn += 1
            send((a, b)[turn // 2 % 2], 200_000, (0.3, 1, 3)[turn % 3], ports[turn % 2]).wait()
            if time.monotonic() > refill:  # 0.3 s of frames gather in 25 s
                refill, _ = time.monotonic() + 30, send(a, 1000, 25, "eth9")
            if turn % 5 == 0:
                near.client.call(("loopback-stop", "loopback-start")[turn % 2], port="eth4")
            if turn % 17 == 7:
                assert (a, b)[turn % 2].oamstack("restart").returncode == 0
            time.sleep(2)
            for port in ports:
                found = [direction for end in (near, far) for direction in end.port(port)["loss"].values()]
                shown[port] += any(direction["lost"] for direction in found)
                measured[port] += bool(found[0]["frames"])
        for case, port in zip(cases, ports, strict=True):
            count, reason = (alarms(near) + alarms(far)).count(port), near.port(port)["loss"]["outbound"]["reason"]
            figure = (
                f"{count} alarms; loss in {shown[port]} of {measured[port]} results"
                + f"; cannot measure: {reason}" * bool(reason)
            )
            yield f"{case}, for {seconds} s with restarts and no LLDP passed", figure, "none", not count + shown[port]


def stale_peer(one_in: int) -> Row:
    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        between = Between(lab, a, b)
        _alter_answers(between, "eth0", _stale(5))
        near, _ = started(a, b, far='[[port]]\nmatch = ["eth*"]\n')
        between.drop(a, one_in)
        began, _ = time.monotonic(), send(a, 1000, 600)
        wait_for(lambda: alarms(near), "the alarm", 600)
        name = f"{1 / one_in:.0%} of 1,000 frames/s, with the peer's counters 5 s stale, found after"
        return name, f"{time.monotonic() - began:.0f} s", "found", True
