"""Every field of a frame, as `decode --json` gives it."""

from collections.abc import Iterable
from enum import Enum, Flag
from functools import lru_cache
from typing import Any

from oamstack.base.text import label
from oamstack.capture.read.frames import Frame, Oddities
from oamstack.features.topology import link_facts, names
from oamstack.link.variables import BY_LEAF
from oamstack.wire import lldp_link, lldpdu, oampdu, tlvs
from oamstack.wire.ethernet import DecodeError
from oamstack.wire.lldpdu import Capability, ChassisSubtype, Lldpdu, PortSubtype
from oamstack.wire.oampdu import Body, Code, Flags, LoopbackCommand, Oampdu
from oamstack.wire.variables import USUAL_END, Branch, Container, Descriptor, Indication

Fields = dict[str, Any]


@lru_cache(maxsize=1024)
def name_of(kind: type[Enum], value: int) -> str:
    try:
        return label(kind(value))
    except ValueError:
        return f"reserved({value})"


def names_in(flags: Flag) -> list[str]:
    return [label(flag) for flag in type(flags) if flag in flags]


def read_oampdu(data: bytes, missing: int) -> tuple[Oampdu | None, str | None]:
    """What can be read of it, and what is malformed. What the snap length cut off is not held against it."""
    try:
        pdu = oampdu.decode(data)
    except DecodeError as error:
        return None, None if missing else str(error)
    return pdu, None if missing and pdu.defect and pdu.defect.endswith("past the end of the frame") else pdu.defect


def describe(frame: Frame) -> Fields:
    number, time, link, data, oddities = frame
    return {"frame": number, "time": time, "link": link.name, **content(data, oddities, link.cooked)}


@lru_cache(maxsize=1024)  # most frames repeat an earlier one
def content(data: bytes, oddities: Oddities, cooked: bool) -> Fields:
    """The fields that do not depend on the frame's place in the file. The result is shared: do not change it."""
    oam = oampdu.is_oampdu(data)
    fields: Fields = {
        "protocol": "oam" if oam else "lldp",
        "source": data[6:12].hex(":"),
        "destination": None if cooked else data[:6].hex(":"),
        "length": len(data) + len(oddities.tags) + oddities.missing,
    }
    if oddities.tags:
        # In an LLDPDU, the VLANs that its sender advertises take the place of `vlans`.
        fields["vlan_tags"] = fields["vlans"] = oddities.vlans
    fields |= _oam(data, oddities.missing) if oam else _lldp(data, oddities.missing)
    if oddities.missing:
        fields["snapped"] = oddities.missing
    if oddities.bad_fcs:
        fields["bad_fcs"] = True
    return fields


def _oam(data: bytes, missing: int) -> Fields:
    flags = int.from_bytes(data[15:17]) if len(data) >= 17 else None
    code = data[17] if len(data) >= oampdu.HEADER_SIZE else None
    fields: Fields = {
        "code": code,
        "type": None if code is None else name_of(Code, code),
        "flags": flags,
        "flag_names": names_in(Flags((flags or 0) & 0x7F)),
    }
    pdu, defect = read_oampdu(data, missing)
    return fields | (_body(pdu.body) if pdu else {}) | ({"malformed": defect} if defect else {})


def _body(body: Body) -> Fields:
    match body:
        case oampdu.Information():
            return {"tlvs": [tlv_fields(tlv) for tlv in body.tlvs]}
        case oampdu.EventNotification():
            return {"sequence": body.sequence, "tlvs": [tlv_fields(tlv) for tlv in body.tlvs]}
        case oampdu.VariableRequest(items) | oampdu.VariableResponse(items):
            return {"variables": [_variable(item) for item in items]}
        case oampdu.LoopbackControl():
            return {"command": name_of(LoopbackCommand, body.command)}
        case oampdu.OrganizationSpecific():
            return {"oui": body.oui.hex(":"), "data": body.data.hex()}
        case oampdu.UnknownCode():
            return {"data": body.data.hex()}


def info_fields(info: tlvs.EntityInfo) -> Fields:
    return {
        "version": info.version,
        "revision": info.revision,
        "parser": label(info.parser),
        "mux": label(info.mux),
        "mode": label(info.mode),
        "functions": names_in(info.functions),
        "max_pdu_size": info.max_pdu_size,
        "oui": info.oui.hex(":"),
        "vendor_info": info.vendor_info,
    }


def tlv_fields(tlv: tlvs.InformationTlv | tlvs.EventTlv) -> Fields:
    match tlv:
        case tlvs.LocalInfo(info):
            return {"type": "local", **info_fields(info)}
        case tlvs.RemoteInfo(info):
            return {"type": "remote", **info_fields(info)}
        case tlvs.ThresholdEvent():
            names = "timestamp", "window", "threshold", "errors", "error_total", "event_total"
            return {"type": name_of(tlvs.EventType, tlv.type), **{name: getattr(tlv, name) for name in names}}
        case tlvs.OrganizationTlv():
            return {"type": "organizationSpecific", "oui": tlv.oui.hex(":"), "data": tlv.data.hex()}
        case tlvs.UnknownTlv():
            return {"type": f"unknown({tlv.type})", "data": tlv.value.hex()}


def _variable(item: Descriptor | Container) -> Fields:
    attribute = BY_LEAF.get(item.leaf) if item.branch == Branch.ATTRIBUTE else None
    name = attribute.name if attribute else f"{name_of(Branch, item.branch)}/{item.leaf}"
    fields: Fields = {"name": name, "branch": item.branch, "leaf": item.leaf}
    if isinstance(item, Container) and item.indication is not None:
        fields["indication"] = name_of(Indication, item.indication)
    elif isinstance(item, Container):
        fields["value"] = attribute.present(item.value) if attribute else item.value.hex(":")
        if item.branch in USUAL_END:
            fields["values"] = [value.hex(":") for value in item.values]
        if item.end is not None:
            fields["end"] = name_of(Indication, item.end)
    return fields


def variable_names(items: Iterable[Descriptor | Container]) -> list[str]:
    return [_variable(item)["name"] for item in items]


def identity(pdu: Lldpdu) -> Fields:
    texts = {name: getattr(pdu, name) for name in ("system_name", "port_description", "system_description")}
    return {
        "chassis_id": names.identifier(pdu.chassis, ChassisSubtype),
        "chassis_id_subtype": name_of(ChassisSubtype, pdu.chassis.subtype),
        "port_id": names.identifier(pdu.port, PortSubtype),
        "port_id_subtype": name_of(PortSubtype, pdu.port.subtype),
        **{name: None if text is None else names.text(text) for name, text in texts.items()},
    }


def read_lldpdu(data: bytes, missing: int) -> tuple[Lldpdu | None, str | None]:
    """As read_oampdu. Of a snapped frame, the TLVs that are whole stand."""
    if missing:
        end = 14
        while end + 2 <= len(data) and (after := end + 2 + int.from_bytes(data[end : end + 2]) % 512) <= len(data):
            end = after
        data = data[:end]
    try:
        return lldpdu.decode(data), None
    except DecodeError as error:
        return None, None if missing else str(error)


def _lldp(data: bytes, missing: int) -> Fields:
    pdu, defect = read_lldpdu(data, missing)
    if not pdu:
        return {"malformed": defect} if defect else {}
    fields = identity(pdu) | {"port_name": names.port_name(pdu.port, pdu.port_description), "ttl": pdu.ttl}
    if pdu.capabilities:
        fields["capabilities_supported"] = names_in(Capability(pdu.capabilities.supported & 0xFF))
        fields["capabilities_enabled"] = names_in(Capability(pdu.capabilities.enabled & 0xFF))
    fields["management_addresses"] = [
        {
            "address": names.address(entry.family, entry.address),
            "family": entry.family,
            "interface_subtype": entry.interface_subtype,
            "interface": entry.interface,
            "oid": entry.oid.hex(),
        }
        for entry in pdu.addresses
    ]
    fields |= link_facts.describe(lldp_link.decode(pdu.others))
    fields["tlvs"] = [
        {"type": "organizationSpecific", "oui": tlv.value[:3].hex(":"), "data": tlv.value[3:].hex()}
        if tlv.type == 127 and len(tlv.value) >= 3
        else {"type": f"unknown({tlv.type})", "data": tlv.value.hex()}
        for tlv in pdu.others
    ]
    return fields
