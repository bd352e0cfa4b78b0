"""`oamstack clear`."""

from oamstack.cli import common
from oamstack.cli.common import AsJson, Ports, Socket
from oamstack.northbound.control.replies.ports import CLEAR


def clear(
    ports: Ports,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Start the counters that `show` prints from zero. SNMP and Prometheus count on."""
    cleared = list(CLEAR.stream(common.client(socket), ports=ports))
    if as_json:
        common.print_json({"ports": cleared})
    else:
        for port in cleared:
            print(f"{port['name']}: `show` now counts from zero.")
