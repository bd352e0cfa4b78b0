"""Captures of simulated links, and what replay makes of them."""

import tempfile
from contextlib import chdir
from dataclasses import replace

from oamstack.capture.diagnose.replay import explain
from oamstack.capture.read.frames import Capture
from oamstack.wire import lldpdu, oampdu
from oamstack.wire.oampdu import Flags, Information, Oampdu
from oamstack.wire.tlvs import EntityInfo, Functions, LocalInfo, RemoteInfo
from oamstack.wire.variables import Descriptor
from tests.outside import write_pcap
from tests.simulated import MAC_A, MAC_B, MAC_C, Cable

A, B, C = (mac.hex(":") for mac in (MAC_A, MAC_B, MAC_C))
INFO = EntityInfo(functions=Functions(0x1C))
QUERY = oampdu.VariableRequest((Descriptor(7, 2), Descriptor(7, 238)))


def frames_of(cable):
    return [(time, frame) for time, _, frame in cable.sent]


def busy(interval=1000, mode="active"):
    """A healthy link on which everything happens."""
    both = {"pdu_interval_ms": interval, "allow_loopback": True, "event_repeats": 2}
    cable = Cable(both, both | {"mode": mode}).run_until_operational(0.5)
    for round_ in range(3):
        cable.advance(2.3)
        cable.a.start_loopback(cable.now)
        cable.advance(0.4 + 2 * round_)
        cable.a.stop_loopback(cable.now)
        cable.advance(1.1)
        for _ in range(3 + 4 * round_):
            cable.a.send(QUERY)
            cable.advance(0.3)
        for second in range(3):
            cable.b.sample({"rx_crc_errors": 10 * round_ + second, "rx_packets": 1000}, cable.now)
            cable.advance(1)
        for flag in Flags.CRITICAL_EVENT, Flags.DYING_GASP:
            for raised in True, False:
                cable.b.signal(flag, raised, cable.now)
                cable.advance(0.15)
        cable.configure(cable.b, max_pdu_size=1000 - round_)
    cable.advance(3)
    return frames_of(cable)


def frame(source, body, flags=0x50):
    return oampdu.encode(Oampdu(source, Flags(flags), body))


def keepalive(source, local=INFO, remote=INFO, flags=0x50):
    return frame(source, Information((LocalInfo(local), *([RemoteInfo(remote)] if remote else []))), flags)


def peered(*extra, seconds=6, a=INFO, b=INFO, copy=None, flags=0x50):
    """Keep-alives of two operational stations, and the `extra` frames among them. `copy` and `flags` are A's."""
    frames = [(second, keepalive(MAC_A, a, copy or b, flags)) for second in range(seconds)]
    frames += [(second + 0.5, keepalive(MAC_B, b, a)) for second in range(seconds)]
    return sorted([*frames, *extra], key=lambda timed: timed[0])


def info(**changes):
    return replace(INFO, **changes)


def lldp(source, name):
    identifiers = lldpdu.Identifier(4, source), lldpdu.Identifier(5, b"eth0")
    return lldpdu.encode(lldpdu.Lldpdu(source, *identifiers, 120, system_name=name))


def explain_file(*paths, **options):
    return explain(*(Capture(str(path)) for path in paths), **options)


def replayed(*captures, **options):
    """Each capture is a list of frames, and is saved as 1.pcap, 2.pcap and so on."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return explain_file(*(write_pcap(f"{n}.pcap", frames) for n, frames in enumerate(captures, 1)), **options)


def findings(result):
    return {(finding["kind"], finding["station"], finding["certain"]) for finding in result["findings"]}


def events(result, station):
    return [entry["event"] for entry in result["timeline"] if entry["station"] == station]
