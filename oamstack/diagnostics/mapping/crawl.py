"""Asks the hosts that were named, and then the neighbours that may be followed, many at a time."""

import asyncio
import re
import socket
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import NamedTuple

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.diagnostics.mapping.manager import Manager, Session
from oamstack.diagnostics.mapping.model import Address, HostError, System
from oamstack.diagnostics.mapping.survey import survey
from oamstack.diagnostics.mapping.walk import Walker

HOST_LIMIT = 4096
_AT_A_TIME = 32
_ADDRESSES_TRIED = 4  # of one host
Network = IPv4Network | IPv6Network


class Target(NamedTuple):
    """A host to ask. Its names or addresses are tried in turn."""

    spelled: str
    hosts: Sequence[str]
    port: int
    named: bool = True


def parse_target(text: str, default_port: int) -> Target:
    """From a name or address, with a port or without."""
    found = re.fullmatch(r"\[(.+)\](?::([0-9]{1,5}))?|([^:]+)(?::([0-9]{1,5}))?|([^\[]*:.*:.*)", text)
    port = int(found[2] or found[4] or default_port) if found else 0
    if not found or not 0 < port < 65536 or re.search(r"[\s/,]", text) or not text.isprintable():
        raise UsageError(f'"{text[:80]}" is not a host; write leaf1, 192.0.2.1, leaf1:1161 or [2001:db8::1]:1161.')
    return Target(text, [found[1] or found[3] or found[5]], port)


def parse_network(text: str) -> Network:
    try:
        return ip_network(text.strip(), strict=False)
    except ValueError:
        raise UsageError(f'"{text[:80]}" is not a network; write one such as 192.0.2.0/24.') from None


@dataclass
class Crawler:
    """`progress` is told how many hosts are done, and how many there are so far."""

    manager: Manager
    follow: Sequence[Network]
    port: int
    host_timeout: float
    progress: Callable[[int, int], None]
    left_out: int = 0  # neighbours past HOST_LIMIT

    async def run(self, targets: Sequence[Target]) -> list[System]:
        """Every host that was asked. One that answered at several addresses is there once."""
        if len(targets) > HOST_LIMIT:
            raise UsageError(f"A map takes up to {HOST_LIMIT:,} hosts; name fewer.")
        systems: dict[object, System] = {}
        tried: set[str] = set()
        turns, done, total = asyncio.Semaphore(_AT_A_TIME), 0, 0

        async def ask(target: Target) -> System:
            nonlocal done
            async with turns:
                system = await self._ask(target)
            self.progress(done := done + 1, total)
            return system

        while targets:
            self.progress(done, total := total + len(targets))
            asked = await asyncio.gather(*map(ask, targets))
            for system in asked:
                first = systems.setdefault(_identity(system), system)
                first.asked_as = list(dict.fromkeys(first.asked_as + system.asked_as))
                tried.update(system.asked_as)
            wanted = self._to_follow(asked, {(system.chassis_id, system.name) for system in systems.values()}, tried)
            targets = wanted[: HOST_LIMIT - total]
            self.left_out += len(wanted) - len(targets)
        return list(systems.values())

    def _may_follow(self, address: Address) -> bool:
        unusable = address.is_multicast or address.is_unspecified or (address.version == 6 and address.is_link_local)
        return not unusable and any(address in network for network in self.follow)

    def _to_follow(self, asked: list[System], known: set[tuple[str | None, str]], tried: set[str]) -> list[Target]:
        targets = []
        for neighbor in (neighbor for system in asked for neighbor in system.neighbors):
            allowed = [str(address) for address in neighbor.addresses if self._may_follow(address)]
            if allowed and (neighbor.chassis_id, neighbor.name) not in known and tried.isdisjoint(allowed):
                tried.update(allowed)
                targets.append(Target(allowed[0], allowed[:_ADDRESSES_TRIED], self.port, named=False))
        return targets

    async def _ask(self, target: Target) -> System:
        address = None
        try:
            async with asyncio.timeout(self.host_timeout):
                *others, last = await _resolve(target)
                for family, where in *others, last:
                    address = where[0]
                    try:
                        system = await self._read(family, where)
                        break
                    except HostError as error:
                        if (family, where) == last or error.status not in ("silent", "unreachable"):
                            raise
        except TimeoutError:
            system = System("", "slow", f"took more than {self.host_timeout:g} s; try a longer --host-timeout")
        except HostError as error:
            system = System("", error.status, printable(str(error)))
        system.name, system.address, system.named = system.name or target.spelled, address, target.named
        system.asked_as = [target.spelled, *target.hosts, *filter(None, [address])]
        return system

    async def _read(self, family: int, where: tuple[str, int]) -> System:
        try:
            with socket.socket(family, socket.SOCK_DGRAM) as connected:
                connected.setblocking(False)
                connected.connect(where)
                return await survey(Walker(Session(self.manager, connected).bulk))
        except ConnectionRefusedError:
            raise HostError("unreachable", f"has no SNMP agent on UDP port {where[1]}") from None
        except OSError as error:
            raise HostError("unreachable", f"cannot be reached ({error.strerror})") from None
        except HostError:
            raise
        except Exception as error:  # pysnmp raises all kinds on what an agent has told it, such as an engine ID
            raise HostError("nonsense", f"gives an answer that cannot be used ({type(error).__name__})") from None


def _identity(system: System) -> object:
    """Cloned hosts may share a chassis ID and a name, but not their ports' addresses too."""
    macs = frozenset(port.mac for port in system.ports if port.mac)
    return (system.chassis_id, system.name, macs) if system.chassis_id or macs else system.asked_as[0]


async def _resolve(target: Target) -> list[tuple[int, tuple[str, int]]]:
    found: dict[tuple[int, tuple[str, int]], None] = {}
    for host in target.hosts:
        try:
            answers = await asyncio.get_running_loop().getaddrinfo(host, target.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise HostError("unreachable", "is a name that cannot be resolved; check it, or give the address") from None
        found |= {(family, where): None for family, *_, where in answers}  # type: ignore[misc]
    return list(found)[:_ADDRESSES_TRIED]
