import os
import subprocess

from oamstack.northbound.snmp import smi
from tests.outside import ROOT, need


def test_mib_folder_is_not_stale():
    on_disk = {path.name: path.read_text() for path in (ROOT / "mib").glob("*.txt")}
    assert on_disk == smi.modules(), "run .venv/bin/python tools/mibs"


def test_smilint_finds_no_error():
    need("smilint")
    files = [f"./{name}" for name in smi.modules() if name != "SNMPv2-SMI.txt"]  # which defines the language
    options = {"cwd": ROOT / "mib", "env": {**os.environ, "SMIPATH": "."}, "capture_output": True, "text": True}
    assert [subprocess.run(["smilint", "-l", "2", file], **options).stderr for file in files] == [""] * len(files)
