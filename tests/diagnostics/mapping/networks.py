"""Networks as the mapper would have read them, for the tests that need no agent."""

from oamstack.diagnostics.mapping.model import Alarm, Neighbor, Port, System


def network(cables):
    """Hosts that hear each other over (host, port, host, port), with OAM operational."""
    systems = {}
    for cable in cables:
        for host, name, far, far_port in cable, (*cable[2:], *cable[:2]):
            system = systems.setdefault(host, System(host, chassis_id=f"id-{host}", mibs=["LLDP-MIB"]))
            system.asked_as = [f"asked-{host}"]
            system.ports.append(port := Port(name, name, oam_status="operational", rx_errors=0))
            system.neighbors.append(Neighbor(port, "lldp", f"id-{far}", far_port, far_port, far))
    return systems


def ring(count):
    return network((f"r{n}", "east", f"r{n % count + 1}", "west") for n in range(1, count + 1))


def fabric(spines, leaves):
    pairs = ((spine, leaf) for spine in range(1, spines + 1) for leaf in range(1, leaves + 1))
    return network((f"spine{spine}", f"swp{leaf}", f"leaf{leaf}", f"swp{48 + spine}") for spine, leaf in pairs)


def port_of(systems, host, name):
    return next(port for port in systems[host].ports if port.name == name)


def lose_frames(systems, host, name):
    port_of(systems, host, name).alarms.append(Alarm("silentLoss", "frames are lost", direction="outbound"))


def pull(systems, *ends):
    """Each of these ends, as (host, port), loses its link and remembers its neighbour."""
    for host, name in ends:
        port, neighbors = port_of(systems, host, name), systems[host].neighbors
        (port.last_neighbor,) = (neighbor for neighbor in neighbors if neighbor.heard_on is port)
        neighbors.remove(port.last_neighbor)
        port.down, port.lost_link, port.oam_status = True, True, "linkFault"
