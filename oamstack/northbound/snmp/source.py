"""The address that a notification leaves from. A manager files it under the device that it polls at that address."""

import socket
from contextlib import suppress
from ipaddress import ip_address

from oamstack.linux.listening import Place, check_route


def choose(targets: list[Place], configured: str, served: list[Place]) -> tuple[Place, str]:
    """One of the places that a target's name has, and the address to send there from: the configured one, else one
    that the agent is `served` on, else "" to leave it to the route. Raises OSError."""
    if configured:
        family = socket.AF_INET6 if ":" in configured else socket.AF_INET
        if not (target := next((place for place in targets if place.family == family), None)):
            raise OSError("the target and its source are of different versions of IP")
        return target, check_route(target, configured)
    target = targets[0]
    routed = check_route(target)
    ours = [place.address[0] for place in served if (place.family, place.device) == (target.family, target.device)]
    if routed in ours or any(ip_address(address).is_unspecified for address in ours):
        return target, ""
    far = ip_address(target.address[0])
    for address in map(ip_address, ours):
        if (far.is_loopback or not address.is_loopback) and (far.is_link_local or not address.is_link_local):
            with suppress(OSError):
                return target, check_route(target, str(address))
    return target, ""
