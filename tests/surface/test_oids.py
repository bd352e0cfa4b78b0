"""The objects in the MIB modules that oamstack exports, as libsmi reads them."""

from tests.northbound.snmp.published import definitions
from tests.outside import oamstack
from tests.surface.pinned import still_holds

ALLOWS = {"readonly": ["read"], "readwrite": ["read", "write"]}


def facts(folder):
    for file in folder.glob("*.txt"):
        for name, found in definitions(folder, file.stem).items():
            yield f"{name} is the {found.kind} {found.oid}"
            if found.types:
                yield f"{name} has syntax {' '.join(found.types)}"
            yield from (f"{name} allows {verb}" for verb in ALLOWS.get(found.access, ()))
            yield from (f"{name} has value {label}({number})" for number, label in found.labels.items())
            if found.kind == "row":
                yield f"{name} has index {' '.join(found.links)}"
            else:
                yield from (f"{name} carries {place} {link}" for place, link in enumerate(found.links, 1))


def test_oids(tmp_path):
    assert oamstack("export", "mibs", tmp_path).returncode == 0
    still_holds("oids", facts(tmp_path))
