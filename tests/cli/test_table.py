"""The layout of a table. tests/netns/cli/test_tables.py has each command's own."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from oamstack.cli import table, terminal
from tests.terminal import in_terminal, output

WORDS = st.sampled_from(["a", "up", "1,518", "02:00:00:00:00:0a", "東京第二", "e\u0301", "n" * 38, "n" * 55, "名" * 70])
CELLS = st.lists(WORDS, max_size=6).map(" ".join)
ROWS = st.integers(1, 7).flatmap(lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), min_size=1, max_size=4))


@settings(max_examples=80)
@given(ROWS, st.booleans(), st.integers(0, 2), st.integers(20, 130))
def test_a_table_fits_and_breaks_only_a_word_that_is_wider_than_the_terminal(rows, headed, keys, width):
    headings = [f"TITLE {n}" for n in range(len(rows[0]))] * headed
    shown = in_terminal(width, table.lines, headings, rows, keys=keys * headed)
    words = [word for row in rows for cell in row for word in cell.split()]
    assert max(map(cell_len, shown)) <= width
    assert Counter(word for word in words if cell_len(word) <= width) <= Counter(" ".join(shown).split())
    assert Counter("".join(words)) <= Counter("".join(shown))
    with output(width, terminal=False):
        piped = table.lines(headings, rows, keys=keys * headed)
    assert [line.split() for line in piped[headed:]] == [" ".join(row).split() for row in rows]


def test_long_text_wraps_in_its_column_or_else_stands_under_its_row():
    rows = [["eth0", "peerLost", "the peer is heard, but it does not hear this port"], ["eth1", "linkDown", "down"]]
    wide, narrow, narrowest = (in_terminal(n, table.lines, ["PORT", "ALARM", "MEANING"], rows) for n in (50, 40, 19))
    assert wide[1:3] == ["eth0  peerLost  the peer is heard, but it does not", "                hear this port"]
    assert narrow == [
        "PORT  ALARM     MEANING",
        "eth0  peerLost",
        "    the peer is heard, but it does not",
        "    hear this port",
        "eth1  linkDown  down",
    ]
    assert [narrowest[0], *narrowest[-2:]] == ["PORT  ALARM", "eth1  linkDown", "    MEANING: down"]


def test_one_long_name_does_not_move_the_others():
    rows = [["eth0", "n" * 50, "swp1"], *[["eth1", "spine1", "swp2"]] * 4]
    assert in_terminal(63, table.lines, ["PORT", "NAME", "ITS PORT"], rows)[1:4] == [
        "eth0  (below)  swp1",
        "    NAME: " + "n" * 50,
        "eth1  spine1   swp2",
    ]


def test_figures_go_on_in_a_further_table():
    shown = in_terminal(16, table.lines, ["SIZE", "SENT", "LOST", "DELAY"], [[64, 10, 0, "0.1 ms"]], keys=1)
    assert shown == ["SIZE  SENT  LOST", "64    10    0", "", "SIZE  DELAY", "64    0.1 ms"]


def test_a_word_that_must_break_does_so_at_a_joint():
    assert terminal.wrap("leaf1.example.net:02:00:00:00:00:0a", 24) == ["leaf1.example.net:", "02:00:00:00:00:0a"]


def test_a_time_and_a_number_with_its_unit_stay_whole():
    for width in range(20, 60):
        lines = terminal.wrap("down since 2031-01-02 13:20:09, for 5000 ms at -5.5 dBm", width)
        assert all(any(part in line for line in lines) for part in ("2031-01-02 13:20:09", "5000 ms", "-5.5 dBm"))
