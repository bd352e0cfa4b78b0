"""What the manual tells its reader to type."""

import re

from tests.outside import ROOT


def section(page, heading=None):
    """The text under a second-level heading, or the whole page."""
    text = (ROOT / page).read_text()
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0] if heading else text


def blocks(page, heading=None, language="sh"):
    """Each block in that language."""
    return re.findall(rf"^```{language}\n(.*?)^```", section(page, heading), re.MULTILINE | re.DOTALL)
