"""The declared objects in OID order, and the three things that a front end does with them: get, walk and set."""

import bisect
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from oamstack.base.errors import OamstackError, UsageError
from oamstack.node.change import Change
from oamstack.northbound.snmp import rowstatus
from oamstack.northbound.snmp.objects import Column, Context, Module, Scalar, Table
from oamstack.northbound.snmp.syntax import Oid, SetError, Status, Tag, Value, VarBind

Leaf = tuple[Scalar, None] | tuple[Column[Any], Table[Any]]
GAP: Value = Tag.NO_SUCH_INSTANCE, None


@contextmanager
def _blaming(position: int, columns: dict[str, int] | None = None) -> Iterator[None]:
    try:
        yield
    except SetError as error:
        error.position = (columns or {}).get(error.column or "", position)
        raise
    except OamstackError as error:  # the node's own refusal
        status = Status.WRONG_VALUE if isinstance(error, UsageError) else Status.INCONSISTENT_VALUE
        raise SetError(status, position=position) from None


class Tree:
    def __init__(self, modules: Iterable[Module]) -> None:
        leaves: list[Leaf] = []
        for declared in (declared for module in modules for declared in module.objects):
            if isinstance(declared, Scalar):
                leaves.append((declared, None))
            else:
                leaves += [(column, declared) for column in declared.columns if column.get]
        self._leaves = sorted(leaves, key=lambda leaf: leaf[0].oid)
        self._oids = [leaf[0].oid for leaf in self._leaves]

    def _locate(self, name: Oid) -> tuple[int, Oid | None]:
        """The leaf that holds this OID and the index in it; else the next leaf, and None."""
        at = bisect.bisect_right(self._oids, name)
        if at and name[: len(found := self._oids[at - 1])] == found:
            return at - 1, name[len(found) :]
        return at, None

    def get(self, context: Context, name: Oid) -> Value:
        at, index = self._locate(name)
        if index is None:
            return Tag.NO_SUCH_OBJECT, None
        leaf, table = self._leaves[at]
        row = table.rows(context).get(index) if table else context if index == (0,) else None
        value = leaf.get(row) if row is not None and leaf.get else None
        return (Tag.NO_SUCH_INSTANCE, None) if value is None else leaf.syntax.encode(value, context.origin)

    def walk(
        self, context: Context, name: Oid, include: bool = False, without: Tag | None = None, gaps: bool = False
    ) -> Iterator[VarBind]:
        """Every instance after this OID, and at it with `include`, except those of one type. Use it up or drop it
        before the node changes. With `gaps`, each absent instance and each further column's own OID come too, with
        the value GAP: a search that finds nothing for long can stop there, and go on later."""
        if include and (here := self.get(context, name))[0] < Tag.NO_SUCH_OBJECT:
            yield name, here
        first, index = self._locate(name)
        empty, origin = None, context.origin
        for at in range(first, len(self._leaves)):
            leaf, table = self._leaves[at]
            start, index = index or (), None
            if (table and table is empty) or leaf.syntax.tag == without:
                continue
            stem, get, encode = leaf.oid, leaf.get, leaf.syntax.encode
            assert get
            if gaps and at > first:
                yield stem, GAP
            if not start:
                empty = table
            for found, row in table.rows(context).after(start) if table else [((0,), context)] * (not start):
                empty = None
                if (value := get(row)) is not None:
                    yield stem + found, encode(value, origin)
                elif gaps:
                    yield stem + found, GAP

    def set(self, change: Change, context: Context, bindings: Sequence[VarBind]) -> None:
        """Add every binding to the change, or raise SetError; the checks follow RFC 3416, 4.2.5."""
        edits: dict[tuple[Table[Any], Oid], tuple[dict[str, Any], dict[str, int]]] = {}
        written: dict[tuple[Table[Any], Oid], tuple[Any, dict[str, int]]] = {}
        for position, (name, sent) in enumerate(bindings, 1):
            with _blaming(position):
                at, index = self._locate(name)
                if index is None:
                    raise SetError(Status.NOT_WRITABLE)
                leaf, table = self._leaves[at]
                if not leaf.set and not (isinstance(leaf, Column) and leaf.create):
                    raise SetError(Status.NOT_WRITABLE)
                value = leaf.syntax.decode(sent)
                if isinstance(leaf, Scalar):
                    if index != (0,) or not leaf.set:
                        raise SetError(Status.NO_CREATION)
                    leaf.set(change, context, value)
                elif table and not leaf.set:
                    values, positions = edits.setdefault((table, index), ({}, {}))
                    values[leaf.name], positions[leaf.name] = value, position
                elif table and leaf.set and (row := table.rows(context).get(index)) is not None:
                    leaf.set(change, row, value)
                    written.setdefault((table, index), (row, {}))[1][leaf.name] = position
                else:
                    raise SetError(Status.NO_CREATION)
        for (table, index), (values, positions) in edits.items():
            with _blaming(min(positions.values()), positions):
                rowstatus.edit(change, context, table, index, values)
        for (table, _), (row, positions) in written.items():
            if table.finish:
                with _blaming(min(positions.values()), positions):
                    table.finish(change, row)
