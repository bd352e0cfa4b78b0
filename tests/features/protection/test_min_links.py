"""Which members leave a bond."""

from hypothesis import given
from hypothesis import strategies as st

from oamstack.features.protection.min_links import HoldReason, Member, choose

SOUND = Member(HoldReason.NONE, up=True, usable=True, out=False)


def member(reason, **fields):
    return SOUND._replace(reason=reason, **fields)


def test_a_sibling_counts_only_if_it_works():
    for sibling in SOUND._replace(up=False), SOUND._replace(usable=False), SOUND._replace(dead=True):
        assert choose({"a": member(HoldReason.DEGRADED), "b": sibling}, 1) == (set(), ["a"])
    assert choose({"a": member(HoldReason.DEGRADED), "b": SOUND}, 1) == ({"a"}, ["b"])
    assert choose({"a": member(HoldReason.DEGRADED), "b": SOUND}, 2) == (set(), ["b", "a"])
    assert choose({"a": member(HoldReason.DEGRADED)}, 0) == ({"a"}, [])


def test_a_worse_member_leaves_only_once_a_better_one_is_back():
    members = {"a": member(HoldReason.DEGRADED, out=True), "b": member(HoldReason.DEAD)}
    assert choose(members, 1)[0] == set()
    assert choose(members | {"a": member(HoldReason.DEGRADED)}, 1) == ({"b"}, ["a"])


def test_both_ends_choose_alike_whatever_their_order():
    x, y = member(HoldReason.DEAD, key=b"x"), member(HoldReason.DEAD, key=b"y")
    assert choose({"x": x, "y": y}, 1) == choose({"y": y, "x": x}, 1) == ({"y"}, ["x"])


def test_a_member_whose_uplinks_are_lost_never_stays():
    assert choose({"a": member(HoldReason.UPLINKS_LOST)}, 1) == ({"a"}, [])


own_faults = st.sampled_from([reason for reason in HoldReason if reason is not HoldReason.UPLINKS_LOST])
members = st.builds(Member, own_faults, *[st.booleans()] * 4, st.binary(max_size=1))


@given(st.lists(members, max_size=6), st.integers(0, 3))
def test_it_comes_to_rest_with_min_links_or_with_every_member_that_is_up(found, min_links):
    bond = dict(enumerate(found))
    for _ in range(3):
        leaving, working = choose(bond, min_links)
        assert len(working) >= min_links or not any(bond[name].up for name in leaving)
        assert all(bond[name].reason for name in leaving)
        bond = {name: each._replace(out=name in leaving) for name, each in bond.items()}
    assert choose(bond, min_links)[0] == leaving
