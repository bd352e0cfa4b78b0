"""The two ways to install oamstack on a `Machine`."""

import sys

import pytest

from tests.manual import blocks
from tests.outside import ROOT

PURGE, LOOK_FOR_HOLDS = blocks("docs/tasks.md", "Uninstall")
# The guest reaches no package index, so this venv's pip does nothing. tools/check-install covers pip.
_VENV = """
mkdir -p /opt/oamstack/bin /opt/oamstack/lib/{python}/site-packages && cd /opt/oamstack
echo home = /opt/python/bin > pyvenv.cfg
printf '/opt/source\\n/opt/site-packages\\n' > lib/{python}/site-packages/checkout.pth
ln -s /opt/python/bin/{python} bin/python3
printf '#!/bin/sh\\n' > bin/pip
printf '#!/opt/oamstack/bin/python3\\nfrom oamstack.cli.entry import main\\nmain()\\n' > bin/oamstack
chmod 755 bin/pip bin/oamstack
ln -s /opt/oamstack/bin/oamstack /usr/local/bin/oamstack
"""
# The guest has the programs of Debian, but not dpkg's list of them. dpkg would delete a /lib that no package owns.
_DPKG = """
mkdir -p /etc/apt/{{apt.conf,preferences,sources.list}}.d /var/lib/dpkg/{{info,updates}} /var/log/apt
mkdir -p /var/lib/apt/lists/partial /var/cache/apt/archives/partial
[ -e /var/lib/dpkg/status ] || for name in $(dpkg-deb --field {package} Depends | sed 's/([^)]*)//g; s/,//g'); do
    printf 'Package: %s\\nStatus: install ok installed\\nVersion: 99\\nArchitecture: all\\n' $name
    printf 'Maintainer: none\\nDescription: none\\n\\n'
    echo /lib > /var/lib/dpkg/info/$name.list
done > /var/lib/dpkg/status
"""


def built_package():
    """What tools/package has built from the code as it is now."""
    sources = [*ROOT.glob("oamstack/**/*.py"), *ROOT.glob("oamstack/data/*"), *ROOT.glob("tools/debian/*")]
    package = next(ROOT.glob("dist/oamstack_*.deb"), None)
    if not package or package.stat().st_mtime < max(source.stat().st_mtime for source in sources):
        pytest.skip("dist/ has no package of this code; run tools/package")
    return package.relative_to(ROOT)


def install_venv(machine):
    """With its service, by the manual's commands."""
    machine.follow(_VENV.format(python="python{}.{}".format(*sys.version_info)))
    machine.follow(blocks("docs/deployment.md", "Without the package")[1])


def install_package(machine):
    """With the README's command. Gives what that prints."""
    (command,) = (line for line in "".join(blocks("README.md")).splitlines() if "apt install" in line)
    return machine.follow(_DPKG.format(package=built_package()) + command)
