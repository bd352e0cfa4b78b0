"""MIB modules as libsmi reads them."""

import functools
import os
import subprocess
from typing import NamedTuple
from xml.etree import ElementTree

from tests.outside import need


class Definition(NamedTuple):
    """`types` is the chain of type names down to the base. `links` is a row's index, or a notification's objects."""

    oid: str
    kind: str
    status: str
    access: str
    types: tuple
    ranges: tuple
    labels: dict
    links: tuple


@functools.cache
def _tree(folder, module):
    need("smidump")
    command = ["smidump", "-k", "-f", "xml", f"./{module}.txt"]
    dump = subprocess.run(command, cwd=folder, env={**os.environ, "SMIPATH": "."}, capture_output=True).stdout
    return ElementTree.fromstring(dump.decode(errors="replace"))


def _syntax(folder, element):
    """Type names, ranges and labels of a <type>, a <parent> or a <typedef>."""
    if element is None:
        return (), (), {}
    if element.tag != "typedef":
        module, name = element.get("module"), element.get("name")
        if module in ("", "SNMPv2-SMI"):
            return (name,), (), {}
        types, ranges, labels = _syntax(folder, _tree(folder, module).find(f"typedefs/typedef[@name='{name}']"))
        return (name, *types), ranges, labels
    types, ranges, labels = _syntax(folder, element.find("parent"))
    own_ranges = tuple((int(span.get("min")), int(span.get("max"))) for span in element.findall("range"))
    own_labels = {int(label.get("number")): label.get("name") for label in element.findall("namednumber")}
    return types or (element.get("basetype"),), own_ranges or ranges, own_labels or labels


def _links(folder, element):
    if (extended := element.find("linkage/augments")) is not None:
        element = _tree(folder, extended.get("module")).find(f".//row[@name='{extended.get('name')}']")
    return tuple(link.get("name") for link in element.findall("linkage/index") + element.findall("objects/object"))


def definitions(folder, module):
    """Everything with an OID, by name."""
    return {
        element.get("name"): Definition(
            element.get("oid"),
            element.tag,
            element.get("status"),
            element.findtext("access"),
            *_syntax(folder, element.find("syntax/*")),
            _links(folder, element),
        )
        for element in _tree(folder, module).iter()
        if element.get("oid")
    }
