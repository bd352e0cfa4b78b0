import shlex

import typer
from typer.testing import CliRunner

from oamstack.cli.examples import EXAMPLES
from oamstack.cli.main import COMMANDS, GROUPS, app


def test_every_command_stands_in_a_group_with_its_whole_sentence():
    text = CliRunner().invoke(app, ["--help"]).stdout.partition("Options:")[2]
    assert [title for title in GROUPS if f"\n{title}:\n" not in text] == []
    assert [name for name in COMMANDS if f"\n  {name} " not in text] == []
    assert "..." not in text + CliRunner().invoke(app, ["arc", "--help"]).stdout.partition("Commands:")[2]


def test_every_example_is_shown_and_can_be_parsed():
    for name, examples in EXAMPLES.items():
        shown = CliRunner().invoke(app, [name, "--help"]).stdout
        for example in examples:
            assert example in shown
            command, words = typer.main.get_command(app), shlex.split(example)[1:]
            while hasattr(command, "get_command"):
                command = command.get_command(typer.Context(command), words.pop(0))
            command.make_context(name, words)
