"""What tests of a circuit use on Linux. Each module is imported only when a test needs it."""

from collections.abc import Callable, Sequence

from oamstack.base.interface import Interface
from oamstack.daemon.kernel.loop import Rules, Sender
from oamstack.features.acceptance.frames import ProbeFrame, Returned
from oamstack.features.acceptance.load import Load


class LinuxLoopTools:
    """Implements loop.LoopTools."""

    def load_sender(self, ifindex: int, addresses: bytes, returning: bytes, load: Load) -> Sender:
        from oamstack.linux.load_sender import LoadSender

        return LoadSender(ifindex, addresses, returning, load)

    def exchange(
        self, ifindex: int, addresses: bytes, frames: Sequence[ProbeFrame], wait_s: float, stopped: Callable[[], object]
    ) -> list[Returned]:
        from oamstack.linux import probe_sender

        return probe_sender.exchange(ifindex, addresses, frames, wait_s, stopped)

    def catch_returns(self, port: Interface, source: bytes) -> Rules:
        from oamstack.linux import external_loop

        return external_loop.catch_returns(port, source)

    def reflect(self, port: Interface, address: bytes) -> Rules:
        from oamstack.linux import external_loop

        return external_loop.reflect(port, address)
