"""The control socket's client. command.py lays types over it.

A connection carries one request, a line of JSON: {"command": ..., arguments}. The daemon answers with any number
of {"item": ...} lines, then {"end": true} or {"error": sentence, "status": exit status}.
"""

import errno
import json
import os
import socket
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable

DEFAULT_SOCKET = "/run/oamstack/control.sock"
Json = dict[str, Any]


def socket_path(path: str | os.PathLike[str] | None = None) -> str:
    return os.fspath(path or os.environ.get("OAMSTACK_SOCKET") or DEFAULT_SOCKET)


def listens(path: str) -> bool:
    """True also of a daemon whose queue of clients is full."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as probe:
        return probe.connect_ex(path) in (0, errno.EAGAIN)


class Client:
    """Talks to a running daemon. Every method raises OamstackError when the daemon is absent or refuses."""

    def __init__(self, path: str | os.PathLike[str] | None = None, timeout: float = 30) -> None:
        self.path = socket_path(path)
        self.timeout = timeout

    def ports(self) -> list[Json]:
        """Every port, as `oamstack show --json` lists them."""
        return list(self.stream("show"))

    def port(self, name: str) -> Json:
        first, *others = self.stream("show", port=name)
        if others:
            raise UsageError(f'"{printable(name[:40])}" gives several ports; name one.')
        return first

    def events(self, port: str | None = None, *, follow: bool = False) -> Iterator[Json]:
        """The event log, oldest first. With `follow`, then each new entry, without end."""
        return self.stream("events", port=port, follow=follow, patient=follow)

    def set(self, port: str, **settings: object) -> None:
        """Change [[port]] keys. They are on disk when this returns."""
        self.call("set", port=port, settings=settings)

    def query(self, port: str, *attributes: str) -> list[Json]:
        """The peer's Clause 30 attributes, beside our own."""
        return list(self.stream("query", port=port, attributes=attributes))

    def send_organization(self, port: str, oui: bytes, data: bytes) -> None:
        """Send an Organization Specific OAMPDU."""
        self.call("organization-send", port=port, oui=oui.hex(), data=data.hex(), carrier="pdu")

    def send_organization_event(self, port: str, oui: bytes, data: bytes) -> None:
        """Send an Event Notification with an Organization Specific TLV."""
        self.call("organization-send", port=port, oui=oui.hex(), data=data.hex(), carrier="event")

    def advertise_organization(self, port: str, oui: bytes, data: bytes | None) -> None:
        """Add an Organization Specific TLV to the port's Information OAMPDUs; None withdraws it."""
        payload = None if data is None else data.hex()
        self.call("organization-send", port=port, oui=oui.hex(), data=payload, carrier="information")

    def handle_organization(
        self, oui: bytes, handler: Callable[[str, bytes, str], object], ready: Callable[[], object] | None = None
    ) -> None:
        """Call `handler(port, data, carrier)` for all that peers send under this OUI, until it returns True.
        `carrier` is "pdu", "information" or "event". `ready` is called once nothing can be missed."""
        items = self.stream("organization-watch", oui=oui.hex(), patient=True)
        next(items)
        if ready:
            ready()
        for item in items:
            if handler(item["port"], bytes.fromhex(item["data"]), item["carrier"]) is True:
                items.close()

    def call(self, command: str, **arguments: Any) -> Json:
        """The last item of the answer. Commands and their arguments are not part of the public API."""
        return [{}, *self.stream(command, **arguments)][-1]

    def stream(self, command: str, patient: bool = False, **arguments: Any) -> Generator[Json, None, None]:
        for key in arguments.keys() & {"port", "ports"}:  # the daemon knows a name that is not UTF-8 by its escapes
            names = arguments[key]
            arguments[key] = printable(names) if isinstance(names, str) else names and [*map(printable, names)]
        try:
            request = json.dumps({"command": command, **arguments}, ensure_ascii=False).encode()
        except UnicodeError:
            raise UsageError("An argument is not UTF-8 text; correct it.") from None
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                self._connect(connection)
                connection.sendall(request + b"\n")
                connection.settimeout(None if patient else self.timeout)
                with connection.makefile("rb") as lines:
                    for line in lines:
                        if not line.endswith(b"\n"):
                            break
                        reply = json.loads(line.decode())
                        if "item" in reply:
                            yield reply["item"]
                        elif "error" in reply:
                            raise (UsageError if reply["status"] == 2 else OamstackError)(reply["error"])
                        else:
                            return
        except (OSError, ValueError) as error:
            raise OamstackError(self._explain(error)) from None
        raise OamstackError("The daemon closed the connection before it had answered; see its log.")

    def _connect(self, connection: socket.socket) -> None:
        """With a timeout set, a Unix socket does not wait for room in the daemon's queue by itself."""
        connection.settimeout(self.timeout)
        began = time.monotonic()
        while True:
            try:
                return connection.connect(self.path)
            except BlockingIOError:
                if time.monotonic() - began >= self.timeout:
                    raise TimeoutError from None
                time.sleep(0.01)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, FileNotFoundError | ConnectionRefusedError):
            return f"The daemon is not running at {self.path}; start it with `oamstack run`, or give --socket."
        if isinstance(error, PermissionError):
            return f"Permission denied on {self.path}; run as root, or as the daemon's user or group."
        if isinstance(error, TimeoutError):
            return f"The daemon at {self.path} did not answer within {self.timeout:g} s; see its log."
        return f"Cannot talk to the daemon at {self.path} ({error}); check --socket."
