"""oamstack(8), from the same declarations as `--help`. Any stands for click's types."""

from collections.abc import Iterator
from typing import Any

import typer

from oamstack.cli.manual import roff
from oamstack.northbound.control.client import DEFAULT_SOCKET

_DESCRIPTION = """
`oamstack run` is a daemon that speaks IEEE 802.3ah link OAM and LLDP on Ethernet ports. It notices a link that has
failed in one direction, counts errors, loops the far end, and can take a bad link out of service. It serves all of
that over SNMP and to Prometheus. By default it disturbs no traffic, and does not listen on the network.

Most other commands talk to that daemon, which takes root or the daemon's group. Results go to standard output, and
errors and logs to standard error.
"""
_CLOSING = {
    "EXIT STATUS": {
        "0": "Success.",
        "1": "The operation failed.",
        "2": "Bad usage, configuration or input file. A command that has other statuses says so above.",
    },
    "SIGNALS": {
        "SIGTERM, SIGINT": "Stop the daemon, and put held ports back in service.",
        "SIGHUP": "Read the configuration again.",
        "SIGPWR": "Send a dying gasp on every port.",
    },
    "ENVIRONMENT": {
        "OAMSTACK_SOCKET": "The control socket, unless --socket is given.",
        "NO_COLOR": "If it is set, the output has no colours.",
    },
    "FILES": {
        "/etc/oamstack.toml, /etc/oamstack.d/*.toml": "The configuration.",
        "/var/lib/oamstack": "Saved settings, the history, and what a restart carries on with.",
        DEFAULT_SOCKET: "The control socket.",
    },
}


def page(program: Any) -> Iterator[str]:
    yield roff.title("oamstack", 8, program.help.rstrip("."))
    yield roff.section("SYNOPSIS", "`oamstack` [OPTION...] COMMAND [ARGUMENT...]")
    yield roff.section("DESCRIPTION", _DESCRIPTION)
    yield roff.section("OPTIONS")
    yield from _parameters(program)
    yield roff.item("`--help`, `-h`", "Print the usage, also after a command.")
    yield roff.section("COMMANDS")
    yield from _commands("oamstack", program)
    for name, items in _CLOSING.items():
        yield roff.section(name)
        yield from (roff.item(f"`{term}`", meaning) for term, meaning in items.items())
    yield roff.section("SEE ALSO", "`oamstack.toml`(5). The Debian package has the manual in /usr/share/doc/oamstack.")


def _commands(name: str, group: Any) -> Iterator[str]:
    context = typer.Context(group)
    for word in group.list_commands(context):
        if (command := group.get_command(context, word)).hidden:
            continue
        if hasattr(command, "list_commands"):
            yield from _commands(f"{name} {word}", command)
            continue
        arguments = [_usage(found) for found in _visible(command) if found.param_type_name == "argument"]
        yield roff.subsection(" ".join([name, word, *arguments]), command.help)
        yield from _parameters(command)


def _visible(command: Any) -> list[Any]:
    return [parameter for parameter in command.params if not parameter.hidden]


def _placeholder(parameter: Any) -> str:
    return str(parameter.metavar or parameter.name.upper())


def _usage(argument: Any) -> str:
    words = _placeholder(argument).removesuffix("...") + ("..." if argument.nargs == -1 else "")
    return words if argument.required else f"[{words}]"


def _parameters(command: Any) -> Iterator[str]:
    for parameter in _visible(command):
        term, meaning = _placeholder(parameter), parameter.help or ""
        if parameter.param_type_name == "option":
            flags = ", ".join(f"`{flag}`" for flag in (*parameter.opts, *parameter.secondary_opts))
            term = flags if parameter.is_flag or parameter.count else f"{flags} {term}"
            meaning += " Required." if parameter.required else ""
            meaning += " May be given several times." if parameter.multiple else ""
        if parameter.default not in (None, False, "") and not getattr(parameter, "is_flag", False):
            meaning += f" Default: {parameter.default}."
        yield roff.item(term, meaning)
