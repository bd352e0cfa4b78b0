"""FLT: fault flags."""

from oamstack.diagnostics.conformance.check import ALARMS, INFO, SESSION, check
from oamstack.diagnostics.conformance.record import EVALUATING
from oamstack.diagnostics.conformance.tester import Tester
from oamstack.wire.oampdu import Flags, Information


@check("FLT-5", INFO, SESSION | ALARMS, "V", "A peer that reports a link fault",
       sent="for up to 8 s, Information with the link fault flag and no TLV",
       expected="a peering again afterwards")  # fmt: skip
def link_fault(t: Tester) -> str:
    first = t.keep_sending(lambda: t.frame(Information(), Flags.LINK_FAULT | EVALUATING))
    if left := t.left_peering(8):
        return f"It leaves the peering after {max(left.time - first.time, 0):.1f} s."
    return "It stays in the peering."
