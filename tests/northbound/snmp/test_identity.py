"""The engine keeps its ID and counts its starts, or else takes an ID that it never had."""

import asyncio
from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from oamstack.base.errors import OamstackError
from oamstack.northbound.snmp.v3.identity import boot

ID, LAST_BOOT = "8000000005" + "ab" * 12, 2**31 - 1
HOST = SimpleNamespace(system=SimpleNamespace(enterprise=32473))


def booted(row=None, failure=None):
    """The identity, what was saved, and the reasons that were logged."""
    saved = {}

    async def commit(build):
        if failure:
            raise OamstackError(failure)
        build(SimpleNamespace(save=lambda section, key, value: saved.update({(section, key): value})))

    sections = {} if row is None else {"snmp": {"engine": row}}
    node = SimpleNamespace(saved=sections, settings=SimpleNamespace(host=HOST))
    with capture_logs() as logs:
        identity = asyncio.run(boot(SimpleNamespace(stack=SimpleNamespace(node=node), commit=commit, now=lambda: 7.0)))
    return identity, saved.get(("snmp", "engine")), [entry["reason"] for entry in logs]


def test_a_first_start_saves_an_id_in_the_form_of_rfc_3411():
    identity, saved, reasons = booted()
    assert (saved, reasons, identity.started_at) == ({"id": identity.engine_id.hex(), "boots": 1}, [], 7)
    assert identity.engine_id[:5].hex() == "80007ed905"
    assert (len(identity.engine_id), identity.engine_id == booted()[0].engine_id) == (17, False)


@pytest.mark.parametrize("boots", [1, 2, LAST_BOOT - 2])
def test_each_start_counts(boots):
    identity, saved, reasons = booted({"id": ID, "boots": boots})
    assert (identity.engine_id.hex(), identity.boots, reasons) == (ID, boots + 1, [])
    assert saved == {"id": ID, "boots": boots + 1}


@pytest.mark.parametrize("boots", [LAST_BOOT - 1, LAST_BOOT])
def test_an_engine_that_runs_out_of_boots_takes_a_new_id(boots):
    identity, saved, reasons = booted({"id": ID, "boots": boots})
    assert (identity.engine_id.hex() != ID, saved["boots"], reasons) == (True, 1, [])


@pytest.mark.parametrize("row", [{"id": ID, "boots": 0}, {"id": ID, "boots": 2**31}, {"id": "ab", "boots": 1}, {}])
def test_a_damaged_row_is_named_and_kept(row):
    identity, saved, (reason,) = booted(row)
    assert (identity.engine_id.hex() != ID, identity.boots, saved, "is damaged" in reason) == (True, 1, None, True)


def test_a_count_that_cannot_be_saved_is_not_used():
    identity, _, reasons = booted({"id": ID, "boots": 5}, failure="The disk is full.")
    assert (identity.engine_id.hex() != ID, identity.boots, reasons) == (True, 1, ["The disk is full."])
