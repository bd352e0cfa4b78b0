"""What a bad cable does to a row of frames, on a simulated clock."""

import math

import pytest

from oamstack.base.errors import UsageError
from oamstack.lab.impairment import Direction, Impairment

FRAMES = [bytes(14) + number.to_bytes(46) for number in range(2000)]


def delivered(seed=0, **shares):
    """Each frame with how late it is. One is sent every 10 ms."""
    (direction := Direction()).impair(Impairment(**shares), seed)
    found = []
    for tick in range(len(FRAMES) + 300):
        if tick < len(FRAMES):
            direction.take(FRAMES[tick], tick / 100)
        found += [(frame, tick - int.from_bytes(frame)) for frame in direction.due(tick / 100)]
    assert direction.deadline == math.inf
    return found


def test_a_sound_cable_changes_nothing():
    assert delivered() == [(frame, 0) for frame in FRAMES]


@pytest.mark.parametrize(
    ("fault", "count"),
    [
        ("lose", lambda found: len(FRAMES) - len(found)),
        ("duplicate", lambda found: len(found) - len(FRAMES)),
        ("corrupt", lambda found: sum(frame != sent for (frame, _), sent in zip(found, FRAMES, strict=True))),
        ("reorder", lambda found: sum(late == 1 for _, late in found)),
        ("delay", lambda found: sum(late in (50, 51) for _, late in found)),
    ],
)
def test_each_fault_meets_its_share_and_the_seed_picks_the_frames(fault, count):
    first, again, other = (delivered(seed, **{fault: 0.1}, delay_s=0.5) for seed in (1, 1, 2))
    assert (150 < count(first) < 250, first == again, first == other) == (True, True, False)


def test_corruption_flips_one_bit_behind_the_header():
    flips = [
        int.from_bytes(got) ^ int.from_bytes(sent) for (got, _), sent in zip(delivered(corrupt=1), FRAMES, strict=True)
    ]
    assert ({flip.bit_count() for flip in flips}, max(flips).bit_length()) == ({1}, 46 * 8)


def test_reordering_loses_nothing_even_if_no_frame_follows():
    (direction := Direction()).impair(Impairment(reorder=1))
    for frame in FRAMES[:3]:
        direction.take(frame, 0)
    assert (list(direction.due(0)), list(direction.due(direction.deadline))) == ([FRAMES[1], FRAMES[0]], [FRAMES[2]])


def test_a_percentage_is_refused():
    with pytest.raises(UsageError, match="lose cannot be 10; give a share"):
        Impairment(lose=10)
