"""Keeps the marks by which the next daemon knows what this one did to a port."""

from oamstack.linux.netlink.link_message import Message
from oamstack.linux.netlink.socket import Netlink
from oamstack.protection.kernel import Marks


class MarkStore:
    """`in_memory` has each port's marks by its ifindex, for its owner to save."""

    def __init__(self) -> None:
        self.in_memory: dict[int, Marks] = {}

    def read(self, link: Message) -> Marks:
        return self.in_memory.get(link.ifindex, {})

    def write(self, _route: Netlink, ifindex: int, name: str, value: str | None) -> None:
        others = {key: found for key, found in self.in_memory.pop(ifindex, {}).items() if key != name}
        if marks := others | ({name: value} if value else {}):
            self.in_memory[ifindex] = marks

    def forget(self, ifindex: int) -> None:
        self.in_memory.pop(ifindex, None)
