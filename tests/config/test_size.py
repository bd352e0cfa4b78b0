"""Large and deep files. The index of patterns must agree with trying each pattern."""

import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.errors import UsageError
from oamstack.base.interface import Interface
from oamstack.config import index, nesting, patterns, reader, resolve, review
from oamstack.config.model import Config, PortBlock

STEPS = *"a01*?[]!", "[01]", "[!a]", "[]a]", "[0-9]", "{0..11}", "{01..10}", "{101..9}", "{1..1}", "{", ".."
PATTERN = st.lists(st.sampled_from(STEPS), min_size=1, max_size=3).map("".join)
NAME = st.text("a0011]", min_size=1, max_size=3)
BLOCK = st.builds(
    PortBlock,
    st.lists(PATTERN | PATTERN.map("!".__add__) | st.just("*"), min_size=1, max_size=3).map(tuple),
    st.dictionaries(st.sampled_from(["vendor_info", "min_links"]), st.integers(0, 9)),
)
PORT = st.builds(
    Interface, st.just(1), NAME, st.just(b""), kind=st.sampled_from(["", "bond"]), altnames=st.tuples(NAME)
)


@settings(max_examples=150)
@given(st.lists(BLOCK, max_size=8), st.lists(PORT, min_size=1, max_size=6))
def test_the_index_agrees_with_trying_each_block(blocks, ports):
    matcher = resolve.Matcher(Config(tuple(blocks)))
    for port in ports:
        taking = [block for block in blocks if patterns.matches(block.match, port)]
        assert matcher.blocks(port) == taking
        assert matcher.configured(port).values == {k: v for block in taking for k, v in block.values.items()}
    assert matcher.idle_blocks(ports) == [b for b in blocks if not any(patterns.matches(b.match, p) for p in ports)]


@pytest.mark.parametrize("pattern", ["e{0..130}", "e{7..101}", "e{064..127}", "e{1..12}{0..9}", "e*{10..20}?"])
def test_every_number_of_a_range(pattern):
    found = index.PatternIndex([pattern])
    for name in (f"e{number:0{width}}" for number in range(300) for width in (1, 2, 3)):
        assert bool(found.covering([name])) == patterns.covers(pattern, [name]), name


@pytest.mark.parametrize("shape", ["lc{0}p{{1..48}}", "lc{0}p*", "*c{0}p?", "lc0p{{{0}..{0}}}"])
def test_the_steps_of_a_review_grow_with_the_file(shape, monkeypatch):
    def steps(count):
        taken = []
        with monkeypatch.context() as patch:
            follow = index._Fork.follow
            patch.setattr(index._Fork, "follow", lambda *given: taken.append(1) or follow(*given))
            patch.setattr(patterns, "covers", None)  # nothing may try the patterns one by one
            config = Config(tuple(PortBlock((shape.format(n),), {}) for n in range(count)))
            ports = [Interface(n, f"lc{n}p1", b"") for n in range(count // 2)]
            review.review(config, resolve.host_settings(config, {}), ports, {})
        return len(taken)

    assert 0 < steps(400) < 8 * steps(100)  # the square would be 16


DEEP = {
    "key": "a." * 10_000 + "a = 1",
    "quoted key": "\"a\" . 'b' . " * 5000 + "a = 1",
    "table": "[" + "a." * 10_000 + "a]",
    "blocks": "[[" + "a." * 10_000 + "a]]",
    "inline key": "x = {" + "a." * 10_000 + "a = 1}",
    "inline tables": "x = " + "{a = " * 10_000,
    "lists": "x = " + "[\n" * 10_000,
    "many tables": "".join(f"[a{n}.b.c]\n" for n in range(5000)),
    "many dotted keys": "[[port]]\na.b.c.d = 1\n" * 5000,
    "many keys": "".join(f"a{n} = []\n" for n in range(5000)),
}


@pytest.mark.parametrize("kind", DEEP)
def test_nesting_is_refused_before_it_takes_memory(kind):
    tracemalloc.start()
    try:
        with pytest.raises(UsageError, match=r"Line \d+ (nests|makes) .*more than"):
            reader.load(reader.Invocation("x.toml"), lambda _: DEEP[kind])
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("start", ['"', '"""', "'''"])
def test_a_text_with_many_escapes_takes_no_memory(start):
    text = "a = " + start + "'\\n" * 30_000
    tracemalloc.start()
    nesting.check(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_text_comments_and_many_blocks_are_no_nesting(quote):
    marks = "a.[{" * 30
    text = f"# {marks}\nsystem.contact = {quote}{marks}{quote}\n" + '[[ port ]]\nmatch = ["eth0.1"]\n' * 1100
    config = reader.load(reader.Invocation("x.toml"), lambda _: text)
    assert (config.host, len(config.ports)) == ({"system.contact": marks}, 1100)
