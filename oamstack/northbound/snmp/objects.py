"""Declarations of MIB objects. GET, GETNEXT, SET, AgentX and mib/ all derive from them.

A getter returns a Python value for its syntax, or None if the instance does not exist. A setter changes nothing
itself: it adds to a Change, or raises SetError.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from oamstack.features.stack import Stack
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.northbound.snmp.syntax import Oid, RowStatus, Syntax

R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)
R_contra = TypeVar("R_contra", contravariant=True)


@dataclass(slots=True)
class Context:
    """What one request sees. `origin` is the monotonic time at which the front end's sysUpTime was 0.
    `agent` has the values of the agent's own objects, by name."""

    stack: Stack
    now: float
    origin: float
    agent: dict[str, Any] = field(default_factory=dict)

    @property
    def node(self) -> Node:
        return self.stack.node


class Rows(Protocol[R_co]):
    """A table's live rows. An index is the part of the OID after the column's number."""

    def get(self, index: Oid) -> R_co | None: ...

    def after(self, index: Oid) -> Iterator[tuple[Oid, R_co]]:
        """The rows with a greater index, in order. `index` may be empty, partial, overlong or no row's."""


@dataclass(eq=False)
class Scalar:
    oid: Oid
    name: str
    syntax: Syntax
    description: str
    get: Callable[[Context], Any]
    set: Callable[[Change, Context, Any], None] | None = None
    units: str = ""


@dataclass(eq=False)
class Column(Generic[R]):
    """Without `get` it is an index that cannot be read. `create` makes it read-create, written by the table's
    editor. Its table fills in `oid`."""

    number: int
    name: str
    syntax: Syntax
    description: str
    get: Callable[[R], Any] | None = None
    set: Callable[[Change, R, Any], None] | None = None
    create: bool = False
    units: str = ""
    oid: Oid = ()


class Editor(Protocol[R_contra]):
    """What a table with a RowStatus column tells `rowstatus.edit`. `values` has the other columns that the request
    writes in that row, by name, and `row` is None for a row that does not exist yet."""

    def check_index(self, context: Context, index: Oid) -> None:
        """Raise NO_CREATION if no row can ever have this index, INCONSISTENT_NAME if none can now."""

    def is_complete(self, context: Context, index: Oid, row: R_contra | None, values: Mapping[str, Any]) -> bool:
        """Whether the row could be active with these values."""

    def write(
        self,
        change: Change,
        context: Context,
        index: Oid,
        row: R_contra | None,
        values: Mapping[str, Any],
        status: RowStatus,
    ) -> None:
        """`status` is the row's next: active, notInService or notReady."""

    def destroy(self, change: Change, context: Context, index: Oid, row: R_contra) -> None: ...


@dataclass(eq=False)
class Table(Generic[R]):
    """`index` names the index objects, which other tables and modules may declare. `finish` is called for each row
    after the setters of a request, for columns that must be checked together. `hides` tells an index whose
    time filter hides a row that exists."""

    oid: Oid
    name: str
    description: str
    index: Sequence[str]
    rows: Callable[[Context], Rows[R]]
    columns: Sequence[Column[R]]
    editor: Editor[R] | None = None
    finish: Callable[[Change, R], None] | None = None
    entry: str = ""
    hides: Callable[[Context, Oid], bool] | None = None

    def __post_init__(self) -> None:
        self.entry = self.entry or self.name.removesuffix("Table") + "Entry"
        for column in self.columns:
            column.oid = (*self.oid, 1, column.number)

    def __getitem__(self, name: str) -> Column[R]:
        return next(column for column in self.columns if column.name == name)


@dataclass(eq=False)
class Notification:
    """`objects` are those that the published module lists. The `appended` ones follow them (RFC 3416, 4.2.6),
    as far as there are values for them."""

    oid: Oid
    name: str
    description: str
    objects: Sequence[Scalar | Column[Any]] = ()
    appended: Sequence[Column[Any]] = ()


# For each of a notification's objects and then each appended one, its index ((0,) for a scalar) and its Python value.
Notify = Callable[[Notification, Sequence[tuple[Oid, Any]]], None]


@dataclass(eq=False)
class Module:
    """`identity` is the name of the MODULE-IDENTITY at `oid`. `nodes` names inner OIDs, for mib/.
    `watch` is called once, to subscribe to the node's events and turn them into notifications.
    `in_master` leaves the module to an AgentX master, which has it itself."""

    name: str
    identity: str
    oid: Oid
    description: str
    objects: Sequence[Scalar | Table[Any]]
    notifications: Sequence[Notification] = ()
    nodes: Mapping[str, Oid] = field(default_factory=dict)
    watch: Callable[[Stack, Notify], None] | None = None
    in_master: bool = False
