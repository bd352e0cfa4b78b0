"""What a watched map takes from one reading to the next, and what it says of the difference."""

from dataclasses import replace

from oamstack.cli.map.changes import between
from oamstack.cli.map.report import Report
from oamstack.cli.map.watch import screen
from oamstack.diagnostics.mapping.join import join
from oamstack.diagnostics.mapping.model import Neighbor, System
from oamstack.diagnostics.mapping.readings import Readings
from tests.diagnostics.mapping.networks import fabric, lose_frames, network, port_of, pull, ring
from tests.terminal import in_terminal


def read(readings, systems, at):
    for system in systems.values():
        system.read_at = at
    readings.add(list(systems.values()))
    return Report(join(list(systems.values())), rates=True, time=at)


def test_errors_are_rates_so_old_ones_do_not_count():
    readings, found = Readings([], 161), []
    for at, total in (0, 2**32 - 10), (10, 2**32 - 10), (20, 15), (30, 5):  # it wraps, and then starts again
        port_of(systems := ring(3), "r1", "east").rx_errors = total
        (link,) = (link for link in read(readings, systems, at).map.links if str(link) == "r1:east -- r2:west")
        found.append((link.status, link.errors))
    assert found == [("ok", None), ("ok", 0), ("errors", 2.5), ("errors", 0.5)]


def test_a_watch_remembers_neighbors_and_names_that_the_hosts_do_not():
    readings = Readings([], 161)
    before = read(readings, ring(4), 0)
    read(readings, {name: System(f"asked-{name}", "silent", asked_as=[f"asked-{name}"]) for name in ring(4)}, 5)
    pull(systems := ring(4), ("r1", "east"), ("r2", "west"))
    port_of(systems, "r1", "east").last_neighbor = port_of(systems, "r2", "west").last_neighbor = None
    systems["r4"] = System("asked-r4", "silent", "does not answer", asked_as=["asked-r4"])
    after = read(readings, systems, 10)
    assert [(change.subject, change.before, change.after) for change in between(before, after)] == [
        ("r4", "ok", "silent"),
        ("r1:east -- r2:west", "ok", "down"),
    ]
    assert [target.spelled for target in readings.targets] == [f"asked-r{n}" for n in (1, 2, 3, 4)]


def test_the_screen_keeps_the_worst_link_and_the_latest_change():
    lose_frames(systems := fabric(2, 30), "leaf9", "swp49")
    before, after = Report(join(list(fabric(2, 10).values()))), Report(join(list(systems.values())))
    changes = between(before, after)
    for height in 12, 23, 500:
        lines = screen(after, changes, height)
        assert (len(lines) <= height, lines[2].split()[:2], str(changes[-1]) in lines) == (
            True,
            ["alarm", "leaf9"],
            True,
        )
    assert lines[3] == "  fails in one direction, from leaf9:swp49 to spine1:swp9"


def test_a_peer_whose_lldp_ends_first_keeps_its_name():
    readings, reports = Readings([], 161), []
    for at in 0, 10:
        r1 = network([("r1", "east", "r2", "west")])["r1"]
        mac = r1.ports[0].oam_peer = "02:00:00:00:00:02"
        r1.neighbors = [Neighbor(r1.ports[0], "oam", mac, mac, mac)] if at else r1.neighbors
        reports.append(read(readings, {"r1": r1}, at))
    assert between(*reports) == []


def test_a_port_whose_last_neighbor_has_another_cable_has_no_far_end():
    pull(systems := network([("a", "e1", "b", "e1"), ("a", "e2", "b", "e2")]), ("a", "e1"))
    systems["a"].neighbors[0] = replace(systems["a"].neighbors[0], port_id="e1", port_name="e1")
    systems["b"].neighbors = [replace(systems["b"].neighbors[0], port_id="e2", port_name="e2")]
    assert [str(link) for link in join(list(systems.values())).links] == ["a:e1 -- ?", "a:e2 -- b:e1"]


def test_a_narrow_terminal_loses_no_column_and_no_word():
    before, systems = Report(join(list(ring(3).values()))), ring(3)
    lose_frames(systems, "r1", "east")
    port_of(systems, "r2", "west").rx_errors = 77
    after = Report(join(list(systems.values())))
    wide, narrow = (in_terminal(width, screen, after, between(before, after), 40) for width in (200, 64))
    assert (max(map(len, narrow)) <= 64, narrow[3].split()) == (True, ["r2", "west", "operational", "77"])
    assert " ".join(narrow).split()[-20:] == " ".join(wide).split()[-20:]
