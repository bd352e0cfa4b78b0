"""The short and long names that vendors give one port, such as Gi1/0/1 and GigabitEthernet1/0/1."""

import re

_GIGABIT = "gigabitethernet", "gigabiteth", "gigabit", "gigethernet", "gigeth", "gige", "gig"
# The word that stands before "GigabitEthernet", and the short names of such a port.
_SPEEDS = {
    "": "gi ge",
    "two": "tw two",
    "five": "fi five",
    "ten": "te ten xge xgigabitethernet",
    "twentyfive": "twe tf wge",
    "forty": "fo fge",
    "fifty": "fif",
    "hundred": "hu hge",
    "twohundred": "th",
    "fourhundred": "fh fou",
    "app": "ap",
    "m": "mge",
}
_SPELLINGS = [
    *([*(speed + word for word in _GIGABIT), *short.split()] for speed, short in _SPEEDS.items()),
    ["ethernet", "eth", "et", "e"],
    ["fastethernet", "fasteth", "fast", "fa", "fe"],
    ["management", "mgmt", "ma"],
    ["mgmteth", "mg"],
    ["portchannel", "po"],
    ["bundleether", "be"],
    ["bridgeaggregation", "bagg"],
]
_LONG = {spelling: spellings[0] for spellings in _SPELLINGS for spelling in spellings}
_NAME = re.compile(r"([a-z]+(?:-[a-z]+)?) ?(\d.*)")


def port_key(name: str) -> str:
    """A key that is the same for each spelling of a port's name, in any letter case.

    A host may have two ports with one key, such as eth1 and Ethernet1, so try the name itself first.
    """
    name = name.casefold()
    if name == "eth0" or not (match := _NAME.fullmatch(name)):  # SONiC has both eth0 and Ethernet0
        return name
    long = _LONG.get(match[1].replace("-", ""))
    return long + match[2] if long else name
