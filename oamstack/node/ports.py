"""The host's ports, by ifindex and by name."""

import bisect
from collections.abc import Collection, Iterable

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.interface import Interface
from oamstack.base.text import listed, printable
from oamstack.config import patterns
from oamstack.node.port import Port

PATTERN_LIMIT = 64  # wildcards and ranges in one command
_HINT = "`oamstack show` lists them"


class Ports(dict[int, Port]):
    """`changed_at` is when one last came or went, after the start."""

    def __init__(self) -> None:
        self.by_name: dict[str, Port] = {}
        self.ifindexes: list[int] = []  # sorted
        self.changed_at: float | None = None

    def has(self, port: Port) -> bool:
        """False once it has vanished."""
        return self.get(port.ifindex) is port

    def named(self, text: str) -> Port:
        """By its name, an altname, or a pattern that gives no other."""
        found = self.matching([text])
        if len(found) > 1:
            raise UsageError(f"This works on one port at a time, not on {listed([p.name for p in found])}; name one.")
        return found[0]

    def matching(self, texts: Iterable[str]) -> list[Port]:
        return [self.by_name[name] for name in self.names(texts)]

    def names(self, texts: Iterable[str], absent: Collection[str] = (), hint: str = _HINT) -> list[str]:
        """The ports that these names, lists and patterns give, in their order, or an error if one gives none.
        `absent` are further names to choose from: of ports that may have gone, and left something behind.
        `hint` ends the error."""
        texts = [printable(text) for text in texts]
        if all(text in self.by_name for text in texts):
            return list(dict.fromkeys(texts))
        every = {port.name: port.interface for port in self.in_order() if self.by_name.get(port.name) is port}
        every |= {name: Interface(0, name, b"") for name in absent if name not in every}
        exact = {alias: name for name, found in every.items() for alias in patterns.names_of(found)[1:]}
        exact |= {name: name for name in every}
        words = [word for text in texts for word in _words(text, exact)]
        wild = [word for word in words if word not in exact and not patterns.is_plain(word)]
        if len(wild) > PATTERN_LIMIT or any(len(word) > patterns.LENGTH_LIMIT for word in wild):
            limits = f"{PATTERN_LIMIT} patterns of {patterns.LENGTH_LIMIT} characters"
            raise UsageError(f"A command takes at most {limits}; give fewer or shorter ones.")
        patterns.check_size(wild)
        taken: dict[str, None] = {}
        excluded: set[str] = set()
        for word in words:
            if word.startswith("!") and word not in exact:
                excluded.update(_given_by(word[1:], every, exact, hint, excluding=True))
            else:
                taken |= dict.fromkeys(_given_by(word, every, exact, hint, excluding=False))
        if not (left := [name for name in taken if name not in excluded]):
            raise OamstackError('The patterns with "!" leave no port; add one that takes some, such as "eth*".')
        return left

    def in_order(self) -> list[Port]:
        return [self[ifindex] for ifindex in self.ifindexes]

    def select(self, text: str | None) -> list[Port]:
        """The ports of that name, list or pattern; every port for None."""
        return self.in_order() if text is None else self.matching([text])

    def add(self, port: Port) -> None:
        self[port.ifindex] = self.by_name[port.name] = port
        bisect.insort(self.ifindexes, port.ifindex)

    def rename(self, port: Port, name: str) -> None:
        self._unname(port)
        port.name = printable(name)
        self.by_name[port.name] = port

    def remove(self, port: Port) -> None:
        self._unname(port)
        del self[port.ifindex], self.ifindexes[bisect.bisect_left(self.ifindexes, port.ifindex)]

    def _unname(self, port: Port) -> None:
        if self.by_name.get(port.name) is port:  # after lost news, another port may have the name already
            del self.by_name[port.name]


def _words(text: str, exact: Collection[str]) -> list[str]:
    """A port's own name is never taken apart."""
    parts = [text] if text in exact else text.split()
    return [word for part in parts for word in ([part] if part in exact else patterns.split(part))] or [text]


def _given_by(
    word: str, every: dict[str, Interface], exact: dict[str, str], hint: str, *, excluding: bool
) -> list[str]:
    if word in exact:
        return [exact[word]]
    meant = " ".join(patterns.respelled(word) or ())
    if meant and patterns.misleads(word):
        raise UsageError(f'The brackets in "{word[:40]}" stand for a single character; write "{meant}".')
    if patterns.is_plain(word):
        flaw, found = f'There is no Ethernet port "{word[:40]}"', []
    elif excluding:
        flaw = f'No Ethernet port matches "!{word[:40]}"'
        found = [name for name, each in every.items() if patterns.covers(word, patterns.names_of(each))]
    else:
        flaw = f'No Ethernet port matches "{word[:40]}"'
        found = [name for name, each in every.items() if patterns.matches([word], each)]
    if not found:
        raise OamstackError(f'{flaw}; did you mean "{meant}"?' if meant else f"{flaw}; {hint}.")
    return found
