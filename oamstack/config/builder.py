"""Checks the files of a configuration one by one, and joins them: blocks add up, and a later key wins."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec import Struct, structs

from oamstack.base.errors import UsageError
from oamstack.base.settings import HostSettings, PortSettings
from oamstack.config import access, patterns, schema, syntax
from oamstack.config.errors import BadKey, Mistakes
from oamstack.config.files import Read
from oamstack.config.lines import KeyPath, Lines
from oamstack.config.model import Config, Metrics, Origin, PortBlock, Snmp, Target, User

_HOST_SECTIONS = {field.name: field.type for field in structs.fields(HostSettings)}
_SECTIONS: dict[str, type[Struct]] = {"snmp": Snmp, "metrics": Metrics, **_HOST_SECTIONS}


class _Block(PortSettings, frozen=True, kw_only=True):
    match: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Place:
    """A table in a file. The file is `whole` unless a syntax error has cost it a statement."""

    file: str
    lines: Lines
    whole: bool
    path: KeyPath = ()

    def within(self, *path: str | int) -> "_Place":
        return _Place(self.file, self.lines, self.whole, self.path + path)

    def origin(self, *key: str) -> Origin:
        return Origin(self.file, self.lines.of(self.path + key))

    @property
    def quotable(self) -> bool:
        """Whether an error may quote what stands here. Any text in [snmp] may be a secret, and so may an unknown
        table's name. After a syntax error, lines of [snmp] may seem to belong to another table."""
        return self.whole and self.path[0] != "snmp" and self.path[0] in ("port", *_SECTIONS)


class Builder:
    """Errors go to `mistakes`. What may be missing only because of another error is not reported too."""

    def __init__(self, read: Read, mistakes: Mistakes) -> None:
        self._read, self._mistakes = read, mistakes
        self._ports: list[PortBlock] = []
        self._values: dict[str, dict[str, Any]] = {}  # by section
        self._blocks: dict[str, list[Any]] = {}  # those of [snmp], by key
        self._origins: dict[str, Origin] = {}
        self._users: dict[str, Origin] = {}
        self._wanted_users: list[tuple[Origin, int, str]] = []  # with the number of the target's block
        self._padded: list[tuple[str, Origin]] = []
        self._knows_all_access = True
        self.secret_files: set[Path] = set()

    def add(self, file: str, text: str) -> None:
        """Raises UsageError if the text is no configuration at all."""
        before = len(self._mistakes)
        document, lines = syntax.parse(text, file, self._mistakes)
        top = _Place(file, lines, whole=len(self._mistakes) == before)
        self._knows_all_access &= top.whole
        for key, value in document.items():
            with self._mistakes.at(top.origin(key)):
                self._add_section(key, value, top.within(key))

    def skip(self) -> None:
        """Notes that a file could not be added."""
        self._knows_all_access = False

    def _add_section(self, name: str, value: object, place: _Place) -> None:
        if name == "match" or name in schema.fields(PortSettings):
            raise UsageError(f'The key "{name}" stands outside any block; put a [[port]] line above it.')
        if name == "port":
            for number, table, block_place in self._tables(value, place):
                self._add_port(number, table, block_place)
            return
        if name not in _SECTIONS:
            raise schema.unknown_key(name, ["port", *_SECTIONS], " or table", quote=place.quotable)
        if not isinstance(value, dict):
            raise UsageError(f'"{name}" must be one table; start it with the line [{name}].')
        fields, plain = schema.fields(_SECTIONS[name]), dict(value)
        for key in value:
            if key in fields and (struct := schema.block_type(fields[key])):
                for number, table, block_place in self._tables(plain.pop(key), place.within(key)):
                    self._add_block(key, struct, number, table, block_place)
        checked = self._checked(_SECTIONS[name], plain, place, f" in [{name}]")
        self._values.setdefault(name, {}).update(checked)
        self._origins |= {f"{name}.{key}": place.origin(key) for key in checked}

    def _tables(self, value: object, place: _Place) -> Iterator[tuple[int, dict[str, Any], _Place]]:
        """The blocks of a key, with their numbers. One that is written in single brackets counts too."""
        for number, table in enumerate(value if isinstance(value, list) else [value], 1):
            block_place = place.within(number - 1) if isinstance(value, list) else place
            if isinstance(table, dict):
                yield number, table, block_place
            else:
                name = ".".join(map(str, place.path))
                self._mistakes.add(place.origin(), f'"{name}" is not a table; start each with the line [[{name}]].')

    def _checked(self, struct: type[Struct], table: dict[str, Any], place: _Place, where: str) -> dict[str, Any]:
        """The keys that are valid, each in its clean form."""
        with suppress(UsageError):
            return schema.check_keys(struct, table, where)
        values: dict[str, Any] = {}
        for key, value in table.items():
            try:
                values |= schema.check_keys(struct, {key: value}, where, quote=place.quotable)
            except UsageError as error:
                before = len(self._mistakes)
                items = value if isinstance(value, list) and schema.takes_list(struct, key) else []
                for number, item in enumerate(items, 1):
                    which = f" (item {number})" * (len(items) > 1 and not place.quotable)
                    with self._mistakes.at(place.origin(key)):
                        schema.check_keys(struct, {key: [item]}, where + which, quote=place.quotable)
                if len(self._mistakes) == before:  # no single item is to blame
                    self._mistakes.add(place.origin(key), str(error))
        return values

    def _add_port(self, number: int, table: dict[str, Any], place: _Place) -> None:
        values = self._checked(_Block, table, place, f" in port block {number}")
        explained = not place.whole or ("match" in table and "match" not in values)
        match = tuple(pattern.strip() for pattern in values.pop("match", ()))
        with self._mistakes.at(place.origin("match")):
            patterns.check_size(match)
            if not patterns.takes_any(match) and not explained:
                raise UsageError(f'Port block {number} names no interface; add a line such as match = ["eth*"].')
            self._ports.append(PortBlock(match, values, start=place.origin(), lines=place.lines.within(place.path)))

    def _add_block(self, kind: str, struct: type[Struct], number: int, table: dict[str, Any], place: _Place) -> None:
        """A community, a user or a target."""
        blocks, where = self._blocks.setdefault(kind, []), f" in {kind} block {number}"
        values = self._checked(struct, table, place, where)
        if struct is User:
            self._add_user_name(values.get("name"), place.origin("name"))
        if not place.whole or len(values) < len(table):
            return
        try:
            block = schema.build(struct, values, where)
            folder = Path(place.file).parent
            block = access.complete(block, f"{kind} block {number}", lambda file: self._secret(folder / file))
        except UsageError as error:
            self._mistakes.add(place.origin(error.key) if isinstance(error, BadKey) else place.origin(), str(error))
            return
        self._origins[f"snmp.{kind}.{len(blocks)}"] = place.origin()
        blocks.append(block)
        self._padded += [(key, place.origin(key)) for key in access.padded_secrets(block)]
        if isinstance(block, Target) and block.user:
            self._wanted_users.append((place.origin("user"), number, block.user))

    def _secret(self, path: Path) -> str:
        self.secret_files.add(path)
        return self._read(path)

    def _add_user_name(self, name: str | None, origin: Origin) -> None:
        if name is None:
            self._knows_all_access = False
        elif first := self._users.get(name):
            self._mistakes.add(origin, f"The [[snmp.user]] on {first} has the same name; rename or remove one.")
        else:
            self._users[name] = origin

    def finish(self, *, has_community: bool) -> Config:
        """`has_community` says that the command line gives one. Call it once every file is added."""
        blocks: dict[str, Any] = {kind: tuple(found) for kind, found in self._blocks.items()}
        snmp = Snmp(**self._values.get("snmp", {}), **blocks)
        if self._knows_all_access:
            for origin, number, user in self._wanted_users:
                if user not in self._users:
                    flaw = f'The key "user" in target block {number} names an unknown user'
                    self._mistakes.add(origin, f"{flaw}; add an [[snmp.user]].")
            if snmp.listen and not has_community and self._blocks.keys().isdisjoint(("community", "user")):
                self._mistakes.add(self._origins["snmp.listen"], access.NOBODY)
        return Config(
            tuple(self._ports),
            {f"{name}.{key}": v for name in _HOST_SECTIONS for key, v in self._values.get(name, {}).items()},
            snmp,
            Metrics(**self._values.get("metrics", {})),
            sections=frozenset([*self._values, *["port"] * bool(self._ports)]),
            padded_secrets=tuple(self._padded),
            origins=self._origins,
        )
