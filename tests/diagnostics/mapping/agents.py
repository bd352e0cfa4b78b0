"""Scripted SNMPv2c agents on a lab host's loopback, and the MIB of a switch for them to serve.

The OIDs are written out here, apart from the mapper's.
"""

import bisect
import select
import socket
import threading
from ipaddress import ip_address

from oamstack.northbound.snmp import ber, message
from oamstack.northbound.snmp.message import Kind, Outgoing
from oamstack.northbound.snmp.syntax import Tag, oid

LLDP, PTOPO, OAM = "1.0.8802.1.1.2.1", "1.3.6.1.2.1.79.1.1.1.1", "1.3.6.1.2.1.158.1"
IF_NAME, IF_ENTRY = "1.3.6.1.2.1.31.1.1.1.1", "1.3.6.1.2.1.2.2.1"


def switch(name, neighbors, marks=(0,)):
    """`neighbors` maps a port to (name, port, address...). Port n has LLDP number n and ifIndex 100 + n."""
    mib = {f"{LLDP}.3.1.0": 7, f"{LLDP}.3.2.0": b"id-" + name, f"{LLDP}.3.3.0": name}
    for number, (port, (far, far_port, *addresses)) in enumerate(neighbors.items(), 1):
        mib |= {f"{IF_NAME}.{100 + number}": port, f"{LLDP}.3.7.1.2.{number}": 5, f"{LLDP}.3.7.1.3.{number}": port}
        for mark in marks:
            columns = {4: 7, 5: b"id-" + far, 6: 5, 7: far_port, 8: b"", 9: far}
            mib |= {f"{LLDP}.4.1.1.{column}.{mark}.{number}.1": value for column, value in columns.items()}
            for packed in (ip_address(address).packed for address in addresses):
                index = ".".join(map(str, (1 + (len(packed) == 16), len(packed), *packed)))
                mib[f"{LLDP}.4.2.1.3.{mark}.{number}.1.{index}"] = 2
    return mib


def response(request, pairs, status=0):
    tags = {int: Tag.INTEGER, bytes: Tag.OCTET_STRING, tuple: Tag.OBJECT_IDENTIFIER, type(None): Tag.END_OF_MIB_VIEW}
    bindings = b"".join(ber.binding((name, (tags[type(value)], value))) for name, value in pairs)
    return message.encode(message.V2C, b"public", Outgoing(Kind.RESPONSE, request.request_id, bindings, status))


def serving(mib):
    """A script that answers GETBULK as it should."""
    pairs = sorted((oid(name), value) for name, value in mib.items())

    def script(request):
        after = request.bindings[0][0]
        at = bisect.bisect_right(pairs, after, key=lambda pair: pair[0])
        return response(request, [*pairs[at:], (after, None)][: request.max_repetitions])

    return script


class Agents:
    """A script is given each request, and returns the datagram to answer with, or None. `asked` counts datagrams."""

    def __init__(self, host, scripts):
        self.asked, self._scripts, self._closing = dict.fromkeys(scripts, 0), {}, threading.Event()
        for address, script in scripts.items():
            made = host.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
            made.bind((address, 161))
            self._scripts[made] = address, serving(script) if isinstance(script, dict) else script
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()

    def _serve(self):
        while (ready := select.select(list(self._scripts), [], [], 0.02)[0]) or not self._closing.is_set():
            for made in ready:
                (datagram, sender), (address, script) = made.recvfrom(65535), self._scripts[made]
                self.asked[address] += 1
                if answer := script(message.decode(datagram)):
                    made.sendto(answer, sender)
