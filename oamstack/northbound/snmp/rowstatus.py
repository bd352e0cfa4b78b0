"""The life of a conceptual row (RFC 2579, RowStatus), for every table that has an editor."""

from typing import Any, TypeVar

from oamstack.node.change import Change
from oamstack.northbound.snmp.objects import Context, Table
from oamstack.northbound.snmp.syntax import ROW_STATUS, Oid, RowStatus, SetError, Status

R = TypeVar("R")
_CREATING = RowStatus.CREATE_AND_GO, RowStatus.CREATE_AND_WAIT


def status_of(active: bool, complete: bool) -> RowStatus:
    """What a row's status column reads."""
    return RowStatus.ACTIVE if active else RowStatus.NOT_IN_SERVICE if complete else RowStatus.NOT_READY


def edit(change: Change, context: Context, table: Table[R], index: Oid, values: dict[str, Any]) -> None:
    """Carry out all that one request writes in one row."""
    editor = table.editor
    column = next(column for column in table.columns if column.syntax is ROW_STATUS)
    assert editor
    assert column.get
    wanted = values.pop(column.name, None)
    row = table.rows(context).get(index)
    if wanted is RowStatus.NOT_READY:
        raise SetError(Status.WRONG_VALUE, column.name)
    if row is None and table.hides and table.hides(context, index):
        raise SetError(Status.INCONSISTENT_NAME)
    if wanted is RowStatus.DESTROY:
        if row is not None:
            editor.destroy(change, context, index, row)
        return
    if row is None:
        editor.check_index(context, index)
        if wanted is None:
            raise SetError(Status.INCONSISTENT_NAME)
    if wanted is not None and (row is None) != (wanted in _CREATING):
        raise SetError(Status.INCONSISTENT_VALUE, column.name)

    complete = editor.is_complete(context, index, row, values)
    if wanted in (None, RowStatus.CREATE_AND_WAIT):
        if row is not None and column.get(row) == RowStatus.ACTIVE:
            if not complete:
                raise SetError(Status.INCONSISTENT_VALUE)
            status = RowStatus.ACTIVE
        else:
            status = status_of(False, complete)
    elif not complete:
        raise SetError(Status.INCONSISTENT_VALUE, column.name)
    else:
        status = RowStatus.NOT_IN_SERVICE if wanted is RowStatus.NOT_IN_SERVICE else RowStatus.ACTIVE
    editor.write(change, context, index, row, values, status)
