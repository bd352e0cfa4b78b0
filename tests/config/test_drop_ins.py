"""Drop-in files, the place of each error, and `config check` on a file that is not installed yet."""

import json
import os
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.errors import UsageError
from oamstack.base.interface import Interface
from oamstack.config import errors, files, reader, resolve, review
from oamstack.config.lines import Lines
from oamstack.config.reader import Invocation
from tests.config.files import PORT
from tests.outside import oamstack

USER = '[[snmp.user]]\nname = "noc"\nauth_key = "long enough"\n'
TARGET = '[[snmp.target]]\naddress = "192.0.2.1"\nuser = "noc"\n'


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.d").mkdir()


def write(main, drop_ins):
    for name, text in {"x.toml": main, **{f"x.d/{name}": text for name, text in drop_ins.items()}}.items():
        with open(name, "w") as file:
            file.write(text)


def load(main="", **drop_ins):
    write(main, {f"{name}.toml": text for name, text in drop_ins.items()})
    return reader.load(Invocation("x.toml"))


def places(main="", **drop_ins):
    with pytest.raises(errors.InvalidConfig) as caught:
        load(main, **drop_ins)
    return [origin and f"{origin.file}:{origin.line}" for origin, _ in caught.value.mistakes]


def test_drop_ins_are_read_in_the_order_of_their_octets():
    names = "10", "9", "B", "_", "a"
    config = load(**{name: f'[system]\nname = "{name}"\n' for name in reversed(names)})
    assert [os.path.basename(file) for file in config.files[1:]] == [f"{name}.toml" for name in names]
    assert config.host["system.name"] == "a"


def test_blocks_add_up_and_a_later_key_wins():
    config = load(
        PORT + 'mode = "passive"\nvendor_info = 1\n[system]\nname = "a"\ncontact = "me"\n[snmp]\nlisten = ":161"\n',
        b=PORT + 'vendor_info = 3\n[snmp]\nlisten = ":1161"\n' + USER,
        a=PORT + 'vendor_info = 2\n[system]\nname = "b"\n' + TARGET,
    )
    assert resolve.Matcher(config).configured(Interface(1, "eth0", b"")).values == {"mode": "passive", "vendor_info": 3}
    assert config.host == {"system.name": "b", "system.contact": "me"}
    assert (config.snmp.listen, len(config.snmp.user), len(config.snmp.target)) == (("0.0.0.0:1161",), 1, 1)
    assert config.origins == {
        "system.contact": ("x.toml", 7),
        "system.name": ("x.d/a.toml", 5),
        "snmp.target.0": ("x.d/a.toml", 6),
        "snmp.listen": ("x.d/b.toml", 5),
        "snmp.user.0": ("x.d/b.toml", 6),
    }


def test_leftovers_are_ignored_and_slips_get_a_warning():
    ends = "~", ".bak", ".dpkg-old", ".dpkg-dist", ".dpkg-new", ".ucf-old", ".rpmnew", ".orig", ".swp", ".disabled"
    leftovers = [*(f"a.toml{end}" for end in ends), ".a.toml", "#a.toml#", "README", "README.md", "key.secret"]
    write("", {"9.toml": "", "10.toml": ""} | dict.fromkeys([*leftovers, "b.conf", "c.TOML"], "no TOML"))
    os.symlink("root@host.1234", "x.d/.#9.toml")
    os.symlink(os.devnull, "x.d/off.toml")
    config = load()
    assert config.files == ("x.toml", "x.d/10.toml", "x.d/9.toml", "x.d/off.toml")
    warnings = [advice.text for advice in review.review(config, resolve.host_settings(config, {}), [], {})]
    assert [text.split()[0] for text in warnings] == ["x.d/b.conf", "x.d/c.TOML"]


def test_the_default_main_file_may_be_absent(monkeypatch):
    monkeypatch.setattr(reader, "DEFAULT_FILE", "x.toml")
    load(a=PORT)
    os.remove("x.toml")
    assert reader.load(Invocation()).files == reader.load(Invocation("x.toml")).files == ("x.d/a.toml",)


def test_a_secret_file_lies_beside_the_file_that_names_it():
    write("", {"key.secret": "inner\n"})
    assert load(a='[[snmp.community]]\nname_file = "key.secret"').snmp.community[0].name == "inner"


MANY = """\
colour = 1
[[port]]
match = [
  "eth0",  # mode = 1
]
mode = "neither"
require_functions = ["warp", "events", "drive"]
[system]
location = '''
[[port]]
'''
nane = "x"
[[port]]
lldp = "off"
"""


@pytest.mark.parametrize(
    ("main", "lines"),
    [
        (MANY, [1, 6, 7, 7, 12, 13]),
        (PORT + "mode = active\nlldp = 7\nenabled = True\n", [3, 4, 5]),
        ('[[port]]\nmatch = ["eth0"\nmode = "x"\n', [2, 3]),
        ('[[port]]\nmatch = ["eth0",\n  eth1]\n[system]\nname = "open\ncontact = 1', [2, 5, 6]),
        ('[system]\n[[port]\nmatch = ["eth0"]\n[arc]\nx = 1', [2, 5]),
        (PORT + 'mode = "active"\nmode = "passive"\n', [4]),
        ('port = [{match = "eth0", mode = 1}]\nsystem.name = 1\n"arc" . \'x\' = 1', [1, 2, 3]),
        ('[[port]]\nmatch = "a"\nuplinks = "a"\nmode = 1\n[[port]]\nmatch = "b"\nuplinks = "c"', [3, 4]),
        # Nothing that only follows from another error.
        ("[[port]]\nmatch = 7\n", [2]),
        ('[snmp]\nlisten = ":161"\n' + USER.replace("long enough", "short") + TARGET, [5]),
        ('[snmp]\nlisten = ":161"\n' + USER.replace('"noc"', "noc") + TARGET, [4]),
        ('\n[snmp]\nlisten = ":161"\n' + TARGET, [3, 6]),
    ],
)
def test_every_error_has_its_line(main, lines):
    assert places(main) == [f"x.toml:{line}" for line in lines]


def test_errors_of_all_files_in_their_order():
    os.symlink("gone", "x.d/c.toml")
    found = places(USER + "x = 1", a="port: []", b="\n" + USER, d="[arc]\nx = 1")
    assert found == ["x.toml:4", "x.d/a.toml:None", "x.d/b.toml:3", "x.d/c.toml:None", "x.d/d.toml:2"]
    with pytest.raises(UsageError, match=r"^x.toml: line 4: Unknown key .* `oamstack config check` lists them all"):
        reader.load(Invocation("x.toml"))


PIECES = *"[]{}=,.#\"'\n\n ", "[[port]]\n", "[snmp.user]\n", "match", '"eth0"', '"""', "a = 1\n", "\\"


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=20).map("".join))
def test_any_text_is_taken_or_refused_with_lines_that_exist(text):
    try:
        reader.load(Invocation("y.toml"), lambda _: text)
    except errors.InvalidConfig as invalid:
        found = [origin.line for origin, _ in invalid.mistakes]
        assert all(1 <= line <= text.count("\n") + 1 for line in found if line)
        assert len(found) <= 2 * text.count("\n") + 10
    else:
        assert all(Lines(text).of((key,)) for key in tomllib.loads(text))


def test_the_limits_hold_for_the_files_together():
    assert places(PORT + "".join(f"a{n} = 1\n" for n in range(500)))[errors.LIMIT - 1 :] == ["x.toml:102", None]
    half = "#" * (files.SIZE_LIMIT // 2) + "\n"
    with pytest.raises(UsageError, match=r"x.d/a.toml: With this file the configuration is larger than 4 MiB"):
        load(half, a=half)
    with pytest.raises(UsageError, match=r"x.d/a.toml: Line 1 nests"):
        load(a="a." * 100 + "a = 1")
    with pytest.raises(UsageError, match="more than 1,000 files"):
        load(**{f"f{n}": "" for n in range(files.COUNT_LIMIT)})


def test_a_file_is_checked_where_it_will_be(tmp_path):
    write(USER, {"b.toml": "broken"})
    (source := tmp_path / "source").write_text(TARGET)
    assert len(reader.load_as(str(source), "x.d/b.toml").snmp.target) == 1  # it replaces the broken one
    for file, destination, words in (
        (source, "x.d/a.toml", "b.toml: line 1"),
        (source, "x.toml", "b.toml: line 1"),
        (source, source, "unknown user"),
        (source, "x.d/b.conf", "would not be read"),
        (source, "x.d", "is a folder"),
        ("absent", "x.d/b.toml", "Cannot read absent"),
    ):
        with pytest.raises(UsageError, match=words):
            reader.load_as(str(file), str(destination))
    load(USER, b=TARGET)
    assert len(reader.load_as("x.d/b.toml", "x.d/b.toml").files) == 2


def test_config_check_prints_every_error():
    write(PORT + "mode = 1\n", {"a.toml": "[arc]\nx = 1\n"})
    done = oamstack("config", "check", "x.toml", "--json")
    assert done.returncode == 2
    assert [line.split(": ")[1:3] for line in done.stderr.splitlines()] == [
        ["x.toml", "line 3"],
        ["x.d/a.toml", "line 2"],
    ]
    result = json.loads(done.stdout)
    assert (result["valid"], [(e["file"], e["line"]) for e in result["errors"]]) == (
        False,
        [("x.toml", 3), ("x.d/a.toml", 2)],
    )
