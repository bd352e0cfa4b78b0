"""Commands, their arguments and their flags, as the parser has them."""

import typer

from oamstack.cli.main import app
from tests.surface.pinned import still_holds


def facts(name, command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    needed = [option.opts[0] for option in options if option.required]
    for count in range(sum(argument.required for argument in arguments), len(arguments) + 1):
        words = [(a.metavar or a.name).partition("|")[0] + "..." * (a.nargs == -1) for a in arguments[:count]]
        yield " ".join([name, *words, *needed])
    for option in options:
        for flag in *option.opts, *option.secondary_opts:
            yield f"{name} {flag}" + " VALUE" * (not (option.is_flag or option.count))
            if option.multiple:
                yield f"{name} {flag} repeats"
            if option.default and not option.is_flag:
                yield f"{name} {flag} defaults to {option.default}"
    context = typer.Context(command)
    for word in command.list_commands(context) if hasattr(command, "list_commands") else ():
        yield from facts(f"{name} {word}", command.get_command(context, word))


def test_commands():
    still_holds("commands", facts("oamstack", typer.main.get_command(app)))
