"""The public client: client.py's, with the commands whose replies are typed."""

from collections.abc import Iterator, Sequence

from oamstack.northbound.control import client
from oamstack.northbound.control.replies.alarms import ALARMS, Alarm
from oamstack.northbound.control.replies.history import HISTORY, Entry
from oamstack.northbound.control.replies.loopback import (
    LOOPBACK_START,
    LOOPBACK_STOP,
    LOOPBACK_TEST,
    LoopbackTestResult,
)
from oamstack.northbound.control.replies.peer import SIGNAL, Flag
from oamstack.northbound.control.replies.protection import RELEASE, Released
from oamstack.northbound.control.replies.topology import NEIGHBORS, Neighbor


class Client(client.Client):
    """Talks to a running daemon. Every method raises OamstackError when the daemon is absent or refuses."""

    def signal(self, port: str, flag: Flag, raised: bool = True) -> None:
        """Raise or clear a fault flag towards the peer."""
        SIGNAL.call(self, port=port, flag=flag, raised=raised)

    def start_loopback(self, port: str) -> None:
        """Returns once the peer loops."""
        LOOPBACK_START.call(self, port=port)

    def stop_loopback(self, port: str) -> None:
        """End a loopback, whichever end began it."""
        LOOPBACK_STOP.call(self, port=port)

    def loopback_test(
        self, port: str, count: int = 1000, rate: int = 1000, sizes: Sequence[int] = ()
    ) -> LoopbackTestResult:
        """Loop the peer, send `count` frames of each size at `rate` a second, and count those that come back."""
        result = LOOPBACK_TEST.call(self, port=port, count=count, rate=rate, sizes=tuple(sizes))
        assert "sizes" in result  # the last item
        return result

    def alarms(self, port: str | None = None) -> list[Alarm]:
        """The active alarms."""
        return list(ALARMS.stream(self, port=port))

    def neighbors(self, port: str | None = None) -> list[Neighbor]:
        """The LLDP neighbours."""
        return list(NEIGHBORS.stream(self, port=port))

    def history(self, port: str | None = None, *, since: float = 0, follow: bool = False) -> Iterator[Entry]:
        """The history from that Unix time on, oldest first. With `follow`, then each new entry, without end."""
        return (item for item in HISTORY.stream(self, port=port, since=since, follow=follow) if "id" in item)

    def release(self, *ports: str, force: bool = False) -> list[Released]:
        """End those ports' holds now. Without `force` it refuses while the fault is still there."""
        return list(RELEASE.stream(self, ports=list(ports), force=force))
