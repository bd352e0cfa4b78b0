"""The code of the last release, for upgrades from it and for comparisons with it."""

import io
import subprocess
import tarfile

from tests.outside import ROOT

RELEASE = "976c494"
_GIT = "git", "-c", f"safe.directory={ROOT}", "-C", ROOT


def has_history():
    shallow = *_GIT, "rev-parse", "--is-shallow-repository"
    return (ROOT / ".git").exists() and subprocess.check_output(shallow).strip() == b"false"


def install_release(folder):
    """`python -m oamstack` runs that code if it is started in the folder."""
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output([*_GIT, "archive", RELEASE, "oamstack"]))) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
