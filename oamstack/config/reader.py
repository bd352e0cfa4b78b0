"""Reads the TOML files and the command line into a Config."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from msgspec import structs

from oamstack.base.errors import UsageError
from oamstack.base.settings import PortSettings
from oamstack.base.text import printable
from oamstack.config import access, files, patterns, schema, uplinks
from oamstack.config.builder import Builder
from oamstack.config.errors import InvalidConfig, Mistakes
from oamstack.config.files import SIZE_LIMIT, FileSet, Read, read_text
from oamstack.config.model import Community, Config, Origin, PortBlock, Snmp

DEFAULT_FILE = "/etc/oamstack.toml"


@dataclass(frozen=True)
class Invocation:
    """What `oamstack run` was told. It counts as the last word of the file, at every reload too."""

    file: str | None = None
    patterns: tuple[str, ...] = ()
    mode: str | None = None
    allow_loopback: bool = False
    snmp: tuple[str, ...] = ()
    community: str | None = None


def find(invocation: Invocation) -> FileSet:
    """The files to read. The default main file may be absent; if it was asked for, only beside drop-in files."""
    main = invocation.file or DEFAULT_FILE
    found = files.find(main, optional=main == DEFAULT_FILE)
    return found if found.files or not invocation.file else found._replace(main=main, files=(main,))


def load(invocation: Invocation, read: Read = read_text) -> Config:
    """`read` gives the text of each file, also of those with secrets. Raises InvalidConfig for errors in the files."""
    return load_from(find(invocation), invocation, read)


def load_named(named: str | None, daemons: str | None) -> Config:
    """The file that a command was given, which may be a pipe, or else the daemon's, which may not."""
    return load(Invocation(named), files.first_reading(named)) if named else load(Invocation(daemons))


def load_as(file: str, destination: str) -> Config:
    """The configuration as it would be with that file installed at `destination`, as a main or a drop-in file."""
    folder, name = os.path.split(os.path.abspath(destination))
    main = folder.removesuffix(".d") + ".toml"
    among_drop_ins = folder.endswith(".d") and (main == DEFAULT_FILE or os.path.exists(main))
    if among_drop_ins and files.is_drop_in(name):
        found, destination = files.find(main, optional=True, coming=name), f"{folder}/{name}"
    elif file == destination:
        found = find(Invocation(file))
    elif among_drop_ins:
        raise UsageError(f"{printable(destination)} would not be read; give it a visible name that ends in .toml.")
    elif os.path.isdir(destination):
        raise UsageError(f"{printable(destination)} is a folder; give the whole path that the file will have.")
    else:
        found = files.find(destination)
    read = files.first_reading(file)
    return load_from(found, Invocation(), lambda path: read(Path(file) if path == Path(destination) else path))


def load_from(found: FileSet, invocation: Invocation, read: Read) -> Config:
    mistakes, size = Mistakes(found.files), 0
    builder = Builder(read, mistakes)
    for file in found.files:
        try:
            text = read(Path(file))
            if (size := size + len(text)) > SIZE_LIMIT:
                raise UsageError(f"With this file the configuration is larger than {SIZE_LIMIT >> 20} MiB; shorten it.")
            builder.add(file, text)
        except InvalidConfig:
            raise
        except UsageError as error:
            builder.skip()
            mistakes.add(Origin(file, None), str(error))
        if size > SIZE_LIMIT:
            break
    config = builder.finish(has_community=invocation.community is not None)
    for origin, message in uplinks.errors(config):
        mistakes.add(origin, message)
    mistakes.raise_any()
    misnamed = tuple(file for file in found.misnamed if Path(file) not in builder.secret_files)
    config = replace(config, path=found.main, files=found.files, misnamed=misnamed)
    snmp = (config := _add_command_line(config, invocation)).snmp
    if snmp.listen and not snmp.community and not snmp.user:
        raise UsageError(access.NOBODY)
    return config


def _add_command_line(config: Config, given: Invocation) -> Config:
    """The flags apply to the patterns beside them; without any, to every port that the file names."""
    where = " on the command line"
    flags: dict[str, Any] = {"mode": given.mode, "allow_loopback": given.allow_loopback}
    values = schema.check_keys(PortSettings, {key: value for key, value in flags.items() if value}, where)
    if given.patterns:
        patterns.check_size(given.patterns)
        if not patterns.takes_any(given.patterns):
            raise UsageError("The patterns on the command line name no interface; add one such as 'eth*'.")
        blocks = [PortBlock(tuple(map(printable, given.patterns)), values, "command line")]
    else:
        blocks = [PortBlock(block.match, values, "command line") for block in config.ports if values]
    listen = config.snmp.listen + schema.check_keys(Snmp, {"listen": given.snmp}, where, quote=False)["listen"]
    communities = config.snmp.community
    if given.community is not None:
        if not listen:
            raise UsageError("--community has no effect while SNMP listens nowhere; add --snmp HOST:PORT.")
        communities += (schema.build(Community, {"name": given.community}, " from --community"),)
    snmp = structs.replace(config.snmp, listen=tuple(dict.fromkeys(listen)), community=communities)
    return replace(config, ports=(*config.ports, *blocks), snmp=snmp)
