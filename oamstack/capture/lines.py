"""Frames as lines of text or of JSON."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import cast

from oamstack.capture.describe import Fields, content
from oamstack.capture.read.frames import Frame, Oddities
from oamstack.features.topology.link_facts import LinkFacts, phrases


def json_line(frame: Frame) -> str:
    number, time, link, data, oddities = frame
    return f'{{"frame": {number}, "time": {time}, {_json_rest(link.name, data, oddities, link.cooked)}'


@lru_cache(maxsize=1024)
def _json_rest(link: str, data: bytes, oddities: Oddities, cooked: bool) -> str:
    return json.dumps({"link": link, **content(data, oddities, cooked)})[1:]


def line(frame: Frame) -> str:
    number, time, link, data, oddities = frame
    where = "" if link.name == "0" else f"{link.name}  "
    return f"{number:>6} {time:>12.6f}  {where}{_summary(data, oddities, link.cooked, link.printed)}"


def verbose_lines(frame: Frame) -> str:
    _, _, link, data, oddities = frame
    return "\n".join([line(frame), *_tree(content(data, oddities, link.cooked), " " * 8), ""])


def _tree(fields: Fields, indent: str) -> Iterator[str]:
    for key, value in fields.items():
        if value and isinstance(value, list) and isinstance(value[0], dict):
            yield f"{indent}{key}:"
            for item in value:
                first, *rest = _tree(item, indent + "    ")
                yield f"{indent}  - {first.lstrip()}"
                yield from rest
        elif isinstance(value, list):
            yield f"{indent}{key}: {', '.join(map(str, value)) or '-'}"
        elif key == "flags" and value is not None:
            yield f"{indent}{key}: {value:#06x}"
        else:
            yield f"{indent}{key}: {'-' if value in (None, '') else value}"


@lru_cache(maxsize=1024)
def _summary(data: bytes, oddities: Oddities, cooked: bool, printed: bool) -> str:
    fields = content(data, oddities, cooked)
    parts = [fields["source"], *(_oam(fields) if fields["protocol"] == "oam" else _lldp(fields))]
    if oddities.tags:
        parts.append(f"[VLAN {', '.join(map(str, oddities.vlans))}]")
    if "malformed" in fields:
        parts.append(f"[malformed: {fields['malformed']}]")
    if "snapped" in fields and printed:
        parts.append(f"[the dump has only the first {fields['length'] - fields['snapped']} octets]")
    elif "snapped" in fields:
        parts.append(f"[snap length: {fields['length'] - fields['snapped']} of {fields['length']} octets saved]")
    if "bad_fcs" in fields:
        parts.append("[bad FCS]")
    return "  ".join(filter(None, parts))


def _oam(fields: Fields) -> Iterator[str]:
    yield f"OAM {fields['type'] or ''}".rstrip()
    if fields["flags"] is not None:
        yield f"[{' '.join(fields['flag_names']) or 'no flags'}]"
    if "sequence" in fields:
        yield f"sequence {fields['sequence']}"
    yield "; ".join(map(_tlv, fields.get("tlvs", ())))
    yield ", ".join(map(_variable, fields.get("variables", ())))
    yield fields.get("command", "")
    if "oui" in fields:
        yield f"OUI {fields['oui']}"


def _tlv(tlv: Fields) -> str:
    if "revision" in tlv:
        path = "" if tlv["parser"] == tlv["mux"] == "forward" else f" parser {tlv['parser']} mux {tlv['mux']}"
        return f"{tlv['type']} {tlv['mode']} revision {tlv['revision']}{path}"
    if "errors" in tlv:
        return f"{tlv['type']} errors {tlv['errors']} threshold {tlv['threshold']} window {tlv['window']}"
    return f"{tlv['type']} {tlv.get('oui', '')}".rstrip()


def _variable(variable: Fields) -> str:
    answer = variable.get("value", variable.get("indication"))
    if "values" in variable:
        answer = " ".join([*variable["values"], variable.get("end", "")]).rstrip()
    return f"{variable['name']}" if answer is None else f"{variable['name']}={answer}"


def _lldp(fields: Fields) -> Iterator[str]:
    yield "LLDP"
    if "ttl" in fields:
        yield fields["system_name"] or ""
        known_as = f" ({fields['port_name']})" if fields["port_name"] != fields["port_id"] else ""
        yield f"chassis {fields['chassis_id']}  port {fields['port_id']}{known_as}  TTL {fields['ttl']}"
        yield from (f"{name} {value}" for name, value in phrases(cast(LinkFacts, fields)))
