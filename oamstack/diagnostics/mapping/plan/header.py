"""Finds the columns of a plan in CSV, by the words of their headings."""

import re
from collections import Counter

_COLUMN_LIMIT = 1000
_SIDE_A = {"a", "1", "from", "source", "src", "local", "near"}
_SIDE_B = {"b", "z", "2", "to", "destination", "dest", "dst", "target", "remote", "far", "peer"}
_SIDE_B |= {"neighbor", "neighbour"}
_DEVICE = {"device", "host", "hostname", "switch", "node", "system", "server"}
_PORT = {"port", "interface", "termination", "intf", "iface", "if", "ifname"}
_USUAL = _SIDE_A | _SIDE_B | _DEVICE | _PORT | {"side", "end", "name"}
# What a port's heading may say besides, and what that amounts to.
_ALSO = {"nic": {"server", "port"}, "int": {"port"}, "number": set(), "no": set(), "id": set()}
_JOINED = re.compile("({0})({0})".format("|".join(sorted(_USUAL | {"start"}))))


def words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def usual_columns(header: list[str]) -> list[int] | None:
    """Where the device and port of one end are, and those of the other. None if the row is no header.

    A heading with a word that is not usual, such as "Rack A", is of no interest.
    """
    return _columns({n: said for n, said in enumerate(map(words, header[:_COLUMN_LIMIT])) if _is_usual(said)})


def other_columns(header: list[str]) -> list[int] | None:
    """The same for a header in its own words, which a device and its port share: "Firewall" and "Firewall Port"."""
    headings = list(map(_usual_words, header[:_COLUMN_LIMIT]))
    owners = [frozenset(said - _PORT - {"device", "host", "hostname", "name", "side"}) for said in headings]
    roles = {(owner, _is_port(said)) for owner, said in zip(owners, headings, strict=True) if owner}
    shared = {owner for owner, is_port in roles if (owner, not is_port) in roles}
    return _columns({n: said for n, said in enumerate(headings) if owners[n] in shared or _is_usual(said)})


def _usual_words(heading: str) -> set[str]:
    said: set[str] = set()
    for word in words(heading):
        joined = word not in _USUAL and _JOINED.fullmatch(word)  # SRCPORT
        said.update(joined.groups() if joined else [word])
    if said & (_PORT | {"nic", "int"}):
        return set().union(*(_ALSO.get(word, {word}) for word in said))
    return said


def _is_usual(said: set[str]) -> bool:
    return said <= _USUAL and not said <= {"side", "end", "name"}


def _is_port(said: set[str]) -> bool:
    if said >= {"device", "termination"}:  # NetBox: termination_a_device
        return False
    return bool(said & _PORT) or (said >= {"side", "name"} and not said & _DEVICE)  # NetBox: side_a_name


def _side(said: set[str]) -> int:
    return 1 if said & _SIDE_B else -1 if said & _SIDE_A else 0


def _columns(headings: dict[int, set[str]]) -> list[int] | None:
    in_order = sorted(headings, key=lambda n: _side(headings[n]))
    devices, ports = ([n for n in in_order if _is_port(headings[n]) == is_port] for is_port in (False, True))
    sided = Counter((_is_port(said), _side(said)) for said in headings.values() if _side(said))
    if len(devices) != 2 or len(ports) != 2 or 2 in sided.values():
        return None

    def likeness(ports: list[int]) -> tuple[int, int]:
        pairs = [(headings[device], headings[port]) for device, port in zip(devices, ports, strict=True)]
        return sum(_side(a) * _side(b) for a, b in pairs), sum(len(a & b - {"name", "side"}) for a, b in pairs)

    ports = max(ports, ports[::-1], key=likeness)
    return [devices[0], ports[0], devices[1], ports[1]]
