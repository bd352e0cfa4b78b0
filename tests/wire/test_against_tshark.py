"""A layout that is wrong both ways survives a round trip, so tshark reads what we encode."""

import itertools
import random
import subprocess

from oamstack.link.variables import ATTRIBUTES
from oamstack.wire import oampdu, tlvs
from oamstack.wire.oampdu import Flags, Oampdu
from oamstack.wire.tlvs import EventType, Functions, Mode, MuxAction, ParserAction
from oamstack.wire.variables import Branch, Container, Descriptor, Indication
from tests.outside import need, tshark, write_pcap
from tests.wire.strategies import EVENT_WIDTHS

MAC = bytes.fromhex("020000000001")
FLAG_FIELDS = {
    "linkFault": Flags.LINK_FAULT,
    "dyingGasp": Flags.DYING_GASP,
    "criticalEvent": Flags.CRITICAL_EVENT,
    "localEvaluating": Flags.LOCAL_EVALUATING,
    "localStable": Flags.LOCAL_STABLE,
    "remoteEvaluating": Flags.REMOTE_EVALUATING,
    "remoteStable": Flags.REMOTE_STABLE,
}
# tshark puts the errors of the last three events into one field.
EVENT_FIELDS = {
    EventType.ERRORED_SYMBOL_EVENT: ("espe", "espe"),
    EventType.ERRORED_FRAME_EVENT: ("efe", "efe"),
    EventType.ERRORED_FRAME_PERIOD_EVENT: ("efpe", "efe"),
    EventType.ERRORED_FRAME_SECONDS_EVENT: ("efsse", "efe"),
}


def information_cases(rng):
    for mode, parser, mux in itertools.product(Mode, ParserAction, MuxAction):
        numbers = rng.getrandbits(16), parser, mux, rng.randint(64, 1518), rng.randbytes(3), rng.getrandbits(32)
        local, remote = tlvs.EntityInfo(mode, Functions(rng.getrandbits(4) << 1), *numbers), tlvs.EntityInfo()
        expected = {
            "info.type": [1, 2],
            "info.length": [16, 16],
            "info.version": [1, 1],
            "info.revision": [local.revision, 0],
            "info.state.parser": [parser, 0],
            "info.state.multiplexer": [mux, 0],
            "info.oamConfig": [local.functions | (mode is Mode.ACTIVE), 1],
            "info.oamConfig.mode": [mode is Mode.ACTIVE, 1],
            "info.oampduConfig": [local.max_pdu_size, 1518],
            "info.oui": [int.from_bytes(local.oui), 0],
            "info.vendor": [local.vendor_info.to_bytes(4), bytes(4)],
        }
        yield oampdu.Information((tlvs.LocalInfo(local), tlvs.RemoteInfo(remote))), expected
    tlv = tlvs.OrganizationTlv(b"\0\0\x5e", b"hello")
    yield oampdu.Information((tlv,)), {"info.type": [0xFE], "info.length": [10], "info.oui": [0x5E]}


def event_cases(rng):
    for kind, widths in [*EVENT_WIDTHS.items()] * 5:
        sequence, time, *values = (rng.getrandbits(8 * width) for width in (2, 2, *widths))
        own, errors = EVENT_FIELDS[kind]
        names = f"{own}Window", f"{own}Threshold", f"{errors}Errors", f"{own}TotalErrors", f"{own}TotalEvents"
        expected = {"sequence": sequence, "type": kind, "length": 4 + sum(widths), "timestamp": time}
        expected |= zip(names, values, strict=True)
        body = oampdu.EventNotification(sequence, (tlvs.ThresholdEvent(kind, time, *values),))
        yield body, {f"event.{name}": [value] for name, value in expected.items()}


def other_cases(rng):
    asked = Descriptor(Branch.ATTRIBUTE, 260), Descriptor(Branch.PACKAGE, 2), Descriptor(Branch.OBJECT, 1)
    leaves = {"variable.branch": [7, 4, 3], "variable.attribute": [260], "variable.package": [2]}
    yield oampdu.VariableRequest(asked), leaves | {"variable.object": [1]}
    yield oampdu.VariableRequest(asked[:1] * 20), {"variable.attribute": [260] * 20}
    for value in map(rng.randbytes, (1, 8, 127, 128)):
        expected = {"variable.attribute": [5], "variable.value": [value]}
        yield oampdu.VariableResponse((Container(7, 5, value),)), expected
    for indication in Indication:
        expected = {"variable.attribute": [5], "variable.indication": [indication], "variable.value": []}
        yield oampdu.VariableResponse((Container(7, 5, indication=indication),)), expected
    values = [*map(rng.randbytes, (4, 128, 1))]
    for branch, end, last in (3, None, 0x40), (4, None, 0x60), (4, 0x61, 0x61):
        containers = Container(branch, 1, values[0], more=tuple(values[1:]), end=end), Container(7, 5, b"z")
        expected = {"variable.branch": [branch, 7], "variable.value": [*values, b"z"], "variable.indication": [last]}
        yield oampdu.VariableResponse(containers), expected
    for command in oampdu.LoopbackCommand:
        enable = command is oampdu.LoopbackCommand.ENABLE
        yield oampdu.LoopbackControl(command), {"lpbk.commands.enable": [enable], "lpbk.commands.disable": [not enable]}
    yield oampdu.OrganizationSpecific(b"\0\0\x5e", b"hello"), {"info.oui": [0x5E]}
    yield oampdu.UnknownCode(0x77, b""), {}


def as_printed(text, values):
    words = [word for word in text.split(",") if word]
    if values and isinstance(values[0], bytes):
        return [bytes.fromhex(word.replace(":", "")) for word in words]
    return [word == "True" if word in ("True", "False") else int(word, 0) for word in words]


def test_tshark_finds_the_values_that_we_encode(tmp_path):
    rng = random.Random(57)
    cases = []
    for body, expected in [*information_cases(rng), *event_cases(rng), *other_cases(rng)]:
        flags = Flags(rng.getrandbits(7))
        header = {f"flags.{name}": [flag in flags] for name, flag in FLAG_FIELDS.items()} | {"code": [body.code]}
        cases.append((Oampdu(MAC, flags, body), expected | header))
    path = write_pcap(tmp_path / "ours.pcap", [oampdu.encode(pdu) for pdu, _ in cases])
    fields = {f"oampdu.{name}" for _, expected in cases for name in expected}
    for row, (pdu, expected) in zip(tshark(path, "eth.dst", "eth.src", "_ws.malformed", *fields), cases, strict=True):
        assert (row["eth.dst"], row["eth.src"], row["_ws.malformed"]) == ("01:80:c2:00:00:02", MAC.hex(":"), ""), pdu
        found = {name: as_printed(row[f"oampdu.{name}"], values) for name, values in expected.items()}
        # tshark uses four of the flag fields again, for the bits of each TLV's configuration octet.
        assert {name: v[:1] if name.startswith("flags.") else v for name, v in found.items()} == expected, pdu


def test_tshark_has_our_names_for_functions_and_attributes(tmp_path):
    need("tshark")
    words = {
        Functions.UNIDIRECTIONAL_SUPPORT: "Unidirectional support: DTE is capable",
        Functions.LOOPBACK_SUPPORT: "Loopback support: DTE is capable",
        Functions.EVENT_SUPPORT: "Link Events support: DTE supports",
        Functions.VARIABLE_SUPPORT: "Variable Retrieval: DTE supports",
    }
    bodies = [oampdu.Information((tlvs.LocalInfo(tlvs.EntityInfo(functions=function)),)) for function in words]
    bodies.append(oampdu.VariableRequest(tuple(Descriptor(7, attribute.leaf) for attribute in ATTRIBUTES)))
    path = write_pcap(tmp_path / "ours.pcap", [oampdu.encode(Oampdu(MAC, Flags(0), body)) for body in bodies])
    text = subprocess.run(["tshark", "-V", "-r", path], capture_output=True, text=True, check=True).stdout
    *frames, request = text.strip().split("\n\n")
    assert [[said for said in words.values() if said in frame] for frame in frames] == [[w] for w in words.values()]
    for attribute in ATTRIBUTES:
        assert f"{attribute.name} ({attribute.leaf:#06x})" in request
