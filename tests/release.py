"""The code of the earlier releases, for upgrades from them and for comparisons with them."""

import io
import subprocess
import tarfile

from tests.outside import ROOT

RELEASES = {"0.1.0": "976c494", "0.2.0": "b8a061e"}
LAST_RELEASE = "0.2.0"
_GIT = "git", "-c", f"safe.directory={ROOT}", "-C", ROOT


def has_history():
    shallow = *_GIT, "rev-parse", "--is-shallow-repository"
    return (ROOT / ".git").exists() and subprocess.check_output(shallow).strip() == b"false"


def install_release(folder, version=LAST_RELEASE, paths=("oamstack",)):
    """`python -m oamstack` runs that code if it is started in the folder."""
    packed = subprocess.check_output([*_GIT, "archive", RELEASES[version], *paths])
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
