"""Rules of the design that a test can hold."""

import ast

import pytest

from oamstack.base import faults
from oamstack.base.settings import Action, PortSettings
from tests.features.protection.model import ModelHost, ModelKernel
from tests.outside import ROOT

# The methods of an entity's parts that change nothing.
READING = {"oldest", "totals", "refresh_ms", "needs_samples", "sent_between", "items", "values", "get", "hex", "advice"}


def test_an_action_key_without_a_fault_is_refused():
    class Settings(PortSettings, frozen=True, kw_only=True):
        on_new_fault: Action = "log"

    with pytest.raises(TypeError, match="on_new_fault"):
        faults.check_action_keys(Settings)


@pytest.mark.parametrize(("condition", "key"), faults.ACTION_KEYS.items())
def test_each_fault_with_a_key_holds_the_port_and_raises_its_alarm(condition, key):
    host = ModelHost(ModelKernel([1]), {key: "hold"})
    host.set_condition(1, condition, True)
    host.run()
    assert host.held() == {1}
    assert next(event.alarm.kind for _, event in host.events if hasattr(event, "alarm")) is condition


def depth_in_entity(node):
    """1 for entity.x, 2 for entity.x.y, and 0 if it is no attribute of an entity."""
    depth = 0
    while isinstance(node, ast.Attribute):
        depth, node = depth + 1, node.value
        if getattr(node, "attr", None) == "entity" or getattr(node, "id", None) == "entity":
            return depth
    return 0


def test_code_outside_link_changes_an_entity_only_through_its_methods():
    found = []
    for path in (ROOT / "oamstack").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())) if path.parent.name != "link" else ():
            stores = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and depth_in_entity(node)
            calls = isinstance(node, ast.Call) and depth_in_entity(node.func) > 1 and node.func.attr not in READING
            if stores or calls:
                found.append(f"{path.name}: {ast.unparse(node)}")
    assert found == []
