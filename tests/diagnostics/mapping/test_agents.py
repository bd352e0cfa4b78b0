"""The map of scripted agents: other vendors' habits, hosts that misbehave, and whom it may ask."""

import asyncio
import itertools
import json
import os
import pty
import subprocess
import time
from contextlib import suppress

import pytest

from oamstack.diagnostics.mapping import crawl, walk
from oamstack.diagnostics.mapping.credentials import Community
from oamstack.diagnostics.mapping.join import join
from oamstack.diagnostics.mapping.manager import Manager
from oamstack.lab.host import OAMSTACK
from oamstack.northbound.snmp.syntax import oid
from tests.diagnostics.mapping.agents import IF_ENTRY, IF_NAME, LLDP, OAM, PTOPO, Agents, response, serving, switch
from tests.outside import need

LEAF = switch(b"leaf", {b"swp1": (b"spine", b"swp9")})
SPINE = switch(b"spine", {b"swp9": (b"leaf", b"swp1")})


def crawled(host, hosts, follow=(), timeout=20, host_timeout=60, community=b"public"):
    networks = [crawl.parse_network(text) for text in follow]
    crawler = crawl.Crawler(Manager(Community(community), timeout), networks, 161, host_timeout, lambda *_: None)
    with host.namespace.entered():
        return asyncio.run(crawler.run([crawl.parse_target(text, 161) for text in hosts]))


def mapped(*arguments, **options):
    return join(crawled(*arguments, **options))


def links_of(host, *scripts):
    with Agents(host, {f"127.0.1.{n}": script for n, script in enumerate(scripts, 1)}) as agents:
        found = mapped(host, agents.asked)
    assert [system.problem for system in found.systems if system.problem] == []
    return [(str(link), link.status) for link in found.links]


def endless(request):
    column = request.bindings[0][0]
    if column[: len(oid(IF_NAME))] != oid(IF_NAME):
        return serving(LEAF)(request)
    last = column[-1] if column != oid(IF_NAME) else 0
    return response(request, [((*oid(IF_NAME), last + n), b"eth") for n in range(1, 51)])


def test_hosts_that_answer_nonsense_are_named_and_the_rest_is_mapped(a, monkeypatch):
    monkeypatch.setattr(walk, "ROW_LIMIT", 200)
    bad = {
        "127.0.2.1": (endless, "nonsense", "more than 200 rows"),
        "127.0.2.2": (lambda request: response(request, [(request.bindings[0][0], b"")]), "nonsense", "not increase"),
        "127.0.2.3": (LEAF | {f"{LLDP}.4.1.1.5.0.1.1": 5}, "nonsense", "wrong type"),
        "127.0.2.4": (lambda request: response(request, [], 1), "nonsense", "too big"),
        "127.0.2.5": (lambda request: response(request, [], 5), "refused", "genErr"),
        "127.0.2.6": ({"1.3.6.1.2.1.1.5.0": b"127.0.2.6"}, "unsupported", "serves no LLDP-MIB"),
    }
    with Agents(a, {"127.0.1.1": LEAF, "127.0.1.2": SPINE} | {key: row[0] for key, row in bad.items()}) as agents:
        found = mapped(a, [*agents.asked, "127.0.3.1", "192.0.2.1"])
    bad |= {"127.0.3.1": (None, "unreachable", "no SNMP agent"), "192.0.2.1": (None, "unreachable", "be reached")}
    systems = {system.name: system for system in found.systems}
    for address, (_, status, words) in bad.items():
        assert (systems[address].status, words in systems[address].problem) == (status, True), systems[address]
    assert [(str(link), len(link.hearing)) for link in found.links] == [("leaf:swp1 -- spine:swp9", 2)]


def test_silent_and_garbled_hosts_are_asked_three_times(a):
    cut = serving(LEAF)
    scripts = {"127.0.2.1": lambda _: None, "127.0.2.2": lambda _: b"\x30\x03junk", "127.0.2.3": lambda r: cut(r)[:-3]}
    with Agents(a, scripts) as agents:
        found = mapped(a, agents.asked, timeout=0.5)
    assert [system.status for system in found.systems] == ["silent", "nonsense", "nonsense"]
    assert set(agents.asked.values()) == {3}


def test_a_slow_host_is_cut_off(a):
    def slow(request):
        time.sleep(0.05)
        return endless(request)

    with Agents(a, {"127.0.2.1": slow}) as agents:
        (system,) = mapped(a, agents.asked, host_timeout=0.3).systems
    assert (system.status, "--host-timeout" in system.problem) == ("slow", True)


def test_a_lost_datagram_is_sent_again(a):
    answer, count = serving(LEAF), itertools.count()
    with Agents(a, {"127.0.1.1": lambda request: None if next(count) == 2 else answer(request)}) as agents:
        assert [str(link) for link in mapped(a, agents.asked, timeout=1.5).links] == ["leaf:swp1 -- spine:swp9"]


@pytest.mark.parametrize(("follow", "hosts"), [((), 1), (("127.0.1.0/24", "::/0"), 3)])
def test_only_addresses_in_the_followed_networks_get_a_datagram(a, follow, hosts):
    advertised = {
        b"swp1": (b"spine", b"swp9", "127.0.9.1", "127.0.1.2"),
        b"swp2": (b"stranger", b"eth0", "127.0.9.2"),
        b"swp3": (b"disguised", b"eth0", "::ffff:127.0.9.3"),
        b"swp4": (b"nowhere", b"eth0", "::"),
    }
    spine = switch(b"spine", {b"swp9": (b"leaf", b"swp1", "127.0.1.9"), b"swp8": (b"core", b"e1", "127.0.1.3")})
    scripts = {"127.0.1.1": switch(b"leaf", advertised), "127.0.1.2": spine, "127.0.1.3": switch(b"core", {})}
    scripts |= dict.fromkeys(["127.0.9.1", "127.0.9.2", "127.0.9.3", "127.0.1.9"], SPINE)
    with Agents(a, scripts) as agents:
        found = mapped(a, ["127.0.1.1"], follow)
    assert [address for address, count in agents.asked.items() if count] == list(scripts)[:hosts]
    assert [system.status for system in found.systems if system.status != "notAsked"] == ["ok"] * hosts


def test_a_host_at_two_addresses_is_one_and_clones_are_two(a, b):
    assert links_of(a, LEAF, LEAF, SPINE) == [("leaf:swp1 -- spine:swp9", "noOam")]
    spine = switch(b"spine", {b"p1": (b"vm", b"eth0", "127.0.1.2"), b"p2": (b"vm", b"eth0", "127.0.1.3")})
    clones = [
        switch(b"vm", {b"eth0": (b"spine", b"p%d" % n)}) | {f"{IF_ENTRY}.6.101": bytes(5) + b"%c" % n} for n in (1, 2)
    ]
    assert links_of(b, spine, *clones) == [
        ("spine:p1 -- vm (127.0.1.2):eth0", "noOam"),
        ("spine:p2 -- vm (127.0.1.3):eth0", "noOam"),
    ]


def test_agents_that_repeat_rows_under_each_time_mark_or_send_little_at_a_time(a):
    small = serving(SPINE)
    leaf = switch(b"leaf", {b"swp1": (b"spine", b"swp9")}, marks=range(300))
    found = links_of(a, leaf, lambda r: response(r, [], 1) if r.max_repetitions > 1 else small(r))
    assert found == [("leaf:swp1 -- spine:swp9", "noOam")]


def test_the_worst_links_come_first(a):
    """The counters are found by the port's name, since its LLDP number is not its ifIndex."""
    ports = [b"p%d" % number for number in range(1, 8)]
    near = switch(b"a", {port: (b"b", port) for port in ports})
    far = switch(b"b", {port: (b"a", port) for port in ports})
    near |= {f"{OAM}.1.1.2.{101 + n}": status for n, status in enumerate([9, 4, 9, 9, 1, 6, 9])}
    far |= {f"{OAM}.1.1.2.{101 + n}": status for n, status in enumerate([9, 1, 9, 9, 1, 4, 9])}
    near |= {f"{IF_ENTRY}.14.103": 5, f"{IF_ENTRY}.14.104": 4, f"{OAM}.4.1.4.107": 2, f"{LLDP}.4.1.1.5.0.5.1": b""}
    far |= {f"{IF_ENTRY}.14.104": 4}
    ranked = {6: "oamDown", 5: "oneWay", 4: "errors", 3: "errors", 7: "errors", 2: "noOam", 1: "ok"}
    assert links_of(a, near, far) == [(f"a:p{n} -- b:p{n}", status) for n, status in ranked.items()]


def test_oam_does_not_vouch_for_a_neighbor_that_has_gone(a):
    """Without a loss of carrier, LLDP keeps the old neighbour beside the new one."""
    old = {f"{LLDP}.4.1.1.{column}.0.1.2": value for column, value in {4: 7, 5: b"id-spine", 6: 5, 7: b"swp8"}.items()}
    peered = {f"{OAM}.1.1.2.101": 9}
    found = links_of(a, LEAF | old | peered, SPINE | peered)
    assert found == [("leaf:swp1 -- spine:swp8", "oneWay"), ("leaf:swp1 -- spine:swp9", "ok")]


def test_a_neighbor_is_found_by_its_chassis_id_with_or_without_a_domain(a):
    assert links_of(a, LEAF | {f"{LLDP}.4.1.1.9.0.1.1": b"Spine.example"}, SPINE) == [
        ("leaf:swp1 -- spine:swp9", "noOam")
    ]


def test_a_neighbor_is_followed_over_ipv6_if_its_first_address_fails(a):
    with Agents(a, {"127.0.1.1": switch(b"leaf", {b"swp1": (b"spine", b"swp9", "127.0.1.2", "::1")}), "::1": SPINE}):
        found = mapped(a, ["127.0.1.1"], ["127.0.1.0/24", "::1"])
    assert [(system.address, system.status) for system in found.systems] == [("127.0.1.1", "ok"), ("::1", "ok")]


def test_a_silent_host_gets_the_name_that_its_neighbor_hears(a):
    with Agents(a, {"127.0.1.1": switch(b"leaf", {b"swp1": (b"spine", b"swp9", "127.0.1.2")})}):
        found = mapped(a, ["127.0.1.1", "127.0.1.2"])
    assert [(system.name, system.status) for system in found.systems] == [("leaf", "ok"), ("spine", "unreachable")]
    assert [(link.status, link.errors, link.events) for link in found.links] == [("noOam", None, None)]


def test_a_host_with_only_ptopo(a):
    mib = {"1.3.6.1.2.1.1.5.0": b"old", f"{IF_NAME}.3": b"e3", "1.3.6.1.2.1.47.1.3.2.1.2.30.0": oid(f"{IF_ENTRY}.1.3")}
    for row, far, static in (1, b"id-spine", 2), (2, b"typed in", 1):
        columns = {5: 1, 6: far, 7: 1, 8: b"swp9", 9: oid("1.3.6.1.4.1.32473"), 14: static}
        mib |= {f"{PTOPO}.{column}.0.1.30.{row}": value for column, value in columns.items()}
    assert links_of(a, mib, switch(b"spine", {b"swp9": (b"old", b"e3")})) == [("old:e3 -- spine:swp9", "noOam")]


def test_names_stay_text_in_every_output(a):
    need("dot")
    name, port = b'\x1b[2J[red]"];x\n\xff&lt;\\', b'\\N"\x07<b>'
    shown = r'\x1b[2J[red]"];x\x0a\xff&lt;' + "\\"
    (plan := a.folder / "plan.csv").write_text("leaf,swp1,spine,swp9\n")
    with Agents(a, {"127.0.1.1": switch(b"leaf", {b"swp1": (name, port)})}):
        command = "map", "127.0.1.1", "--community", "public", "--timeout", "20s", "--plan", plan
        table, data, graph = (a.oamstack(*command, *form).stdout for form in ([], ["--json"], ["--dot"]))
    assert table.replace("\n", "").isprintable()
    assert table.count(shown) == 3
    assert json.loads(data)["links"][0]["ends"][1]["host"] == shown
    drawn = json.loads(subprocess.run(["dot", "-Tjson"], input=graph, capture_output=True, text=True).stdout)

    def texts(item, *keys):
        return [step["text"] for key in keys for step in item.get(key, ()) if "text" in step]

    assert texts(drawn["objects"][0], "_ldraw_") == [shown]
    at_tail_middle_and_head = [texts(edge, "_tldraw_", "_ldraw_", "_hldraw_") for edge in drawn["edges"]]
    assert at_tail_middle_and_head == [["swp1", "unexpected", r'\N"\x07<b>'], ["swp1", "missing", "swp9"]]
    assert (len(drawn["objects"]), len(drawn["edges"])) == (3, 2)


def test_a_terminal_gets_a_progress_bar_and_a_failed_host_exit_status_1(a):
    ours, theirs = pty.openpty()
    with Agents(a, {"127.0.1.1": LEAF}):
        environment = a.environment | {"OAMSTACK_COMMUNITY": "public", "TERM": "xterm"}
        command = *OAMSTACK, "map", "127.0.1.1", "127.0.3.1", "--timeout", "20s"
        process = a.spawn(command, stdout=subprocess.PIPE, stderr=theirs, env=environment)
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", 0) as terminal:
            while more := terminal.read(4096):
                shown += more
    assert b"1 host read, 1 failed, 1 not asked. 1 link" in process.communicate()[0]
    assert (b"2 of 2 hosts" in shown, b"127.0.3.1 has no SNMP agent" in shown, process.returncode) == (True, True, 1)
