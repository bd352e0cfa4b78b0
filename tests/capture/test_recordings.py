"""What replay makes of the recordings in captures/."""

import re

import pytest

from tests.capture.scenes import events, explain_file, findings
from tests.outside import ROOT

# The finding with its host and words of its cause, and the timelines of a and b without `discovery`.
EXPECTED = {
    "variables": (None, "operational variableRequest", "operational variableResponse organizationSpecific"),
    "loopback": (
        None,
        "operational" + " loopbackCommand loopbackStarted loopbackCommand loopbackEnded" * 2,
        "operational" + " loopbackStarted loopbackEnded" * 2,
    ),
    "errors": (None, "operational", "operational erroredFrameEvent"),
    "discovery": (("peeringDropped", "a", "flapped"), "operational peerLost operational", "operational operational"),
    "rejected": (("rejected", "a", "lacks variableSupport"), "operational", "reconfigured operational"),
    "one_way": (("notHearing", "b", "direction towards it is broken"), "operational", "operational peerLost"),
    "bridge": (("notHearing", "b", "is broken"), "operational operational", "operational peerLost operational"),
    "dying_gasp": (
        ("silence", "b", "lost power"),
        "operational peerLost",
        "operational criticalEvent criticalEventCleared dyingGasp",
    ),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_story_and_findings(name):
    finding, *stories = EXPECTED[name]
    result = explain_file(ROOT / f"captures/{name}.pcap")
    macs = dict(zip("ab", sorted(station["mac"] for station in result["stations"]), strict=True))
    told = [" ".join(event for event in events(result, mac) if event != "discovery") for mac in macs.values()]
    assert (told, result["warnings"]) == (stories, [])
    if finding:
        kind, host, words = finding
        assert findings(result) == {(kind, macs[host], True)}
        assert words in result["findings"][0]["cause"]
    else:
        assert result["findings"] == []


def test_readme_has_a_true_line_for_each():
    rows = re.findall(
        r"^\| `(\w+)\.pcap` \|.+\| `?(\w+)`? \|$", (ROOT / "captures/README.md").read_text(), re.MULTILINE
    )
    assert dict(rows) == {name: finding[0] if finding else "none" for name, (finding, *_) in EXPECTED.items()}
    assert {path.stem for path in ROOT.glob("captures/*.pcap")} == set(EXPECTED)
