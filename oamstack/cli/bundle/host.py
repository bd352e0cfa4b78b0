"""What a bundle tells of the host: versions, the configuration, and the kernel's and ethtool's view of the ports."""

import os
import platform
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import msgspec

from oamstack import __version__
from oamstack.base.errors import OamstackError
from oamstack.base.interface import Interface
from oamstack.config.access import without_secrets
from oamstack.config.model import Config
from oamstack.config.store import Store

_ETHTOOL_OPTIONS: tuple[list[str], ...] = [], ["-i"], ["-S"], ["-k"], ["-a"], ["--show-fec"], ["-m"]
_PROGRAM_TIMEOUT_S = 10
_SAVED_SECTIONS = "ports", "host", "arc", "held"  # a section that is not named here stays out


def versions(daemon: str | None) -> str:
    lines = [f"oamstack {__version__}", f"daemon {daemon or 'not reached'}", f"Python {platform.python_version()}"]
    lines.append(f"{platform.system()} {platform.release()} {platform.machine()}")
    with suppress(OSError):
        lines.append(platform.freedesktop_os_release()["PRETTY_NAME"])
    with suppress(metadata.PackageNotFoundError):
        for name in (re.split(r"[^\w.-]", needed)[0] for needed in metadata.requires("oamstack") or ()):
            with suppress(metadata.PackageNotFoundError):
                lines.append(f"{name} {metadata.version(name)}")
    return "\n".join(lines) + "\n"


def configuration(config: Config) -> dict[str, Any]:
    """What the file means. Its text stays out, since a comment may hold an old password."""
    return {
        "file": config.path,
        "port": [{"match": block.match, **block.values} for block in config.ports],
        "host": config.host,
        "snmp": without_secrets(config.snmp),
        "metrics": msgspec.to_builtins(config.metrics),
    }


def saved_settings(folder: str) -> dict[str, Any]:
    store = Store(folder)
    if not os.path.exists(store.file):
        raise OamstackError(f"{store.file} is absent or may not be read; give --state-dir, or run as root.")
    return {name: rows for name, rows in store.read({}).items() if name in _SAVED_SECTIONS}


def interfaces(found: Iterable[Interface]) -> list[dict[str, Any]]:
    """As oamstack reads them from the kernel, for a host without `ip`."""
    return [
        {key: value.hex(":") if isinstance(value, bytes) else value for key, value in asdict(each).items()}
        for each in found
    ]


def bonds() -> str:
    return "".join(
        f"# {file}\n{file.read_text(errors='replace')}\n" for file in sorted(Path("/proc/net/bonding").glob("*"))
    )


def ip_link() -> str:
    return _output("ip", "-details", "-statistics", "-statistics", "link", "show")


def ethtool(port: str) -> str:
    return "\n".join(_output("ethtool", *options, port) for options in _ETHTOOL_OPTIONS)


def _output(program: str, *arguments: str) -> str:
    """The command line, and all that it prints. A driver's refusal is an answer too."""
    if not (path := shutil.which(program) or shutil.which(program, path="/usr/sbin:/sbin")):
        raise OamstackError(f"{program} is not installed.")
    line = shlex.join([program, *arguments])
    try:
        done = subprocess.run(
            [path, *arguments], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            timeout=_PROGRAM_TIMEOUT_S, check=False,
        )  # fmt: skip
    except subprocess.TimeoutExpired:
        raise OamstackError(f"`{line}` did not end within {_PROGRAM_TIMEOUT_S} s.") from None
    return f"$ {line}\n{done.stdout.decode(errors='backslashreplace')}"
