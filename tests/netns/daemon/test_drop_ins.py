"""Drop-in files on a running daemon, also as Ansible installs them."""

import json
import re
import signal
import sys
from pathlib import Path

import pytest

from tests.frames import PATIENT
from tests.manual import section
from tests.netns.daemon.restart.test_restart import STALL
from tests.netns.daemon.restart.test_upgrade import restart_until_the_successor_stalls
from tests.outside import need


def drop_in_folder(host):
    (folder := host.config_file.with_suffix(".d")).mkdir()
    return folder


def test_show_reload_and_restart(lab, a, b):
    lab.cable(a, b)
    site = drop_in_folder(a) / "site.toml"
    site.write_text('[[port]]\nmatch = "eth0"\nvendor_info = 7\nmin_links = 2\n[system]\nname = "edge"\n')
    (a.folder / "sitecustomize.py").write_text(STALL)
    near = a.start(config=PATIENT + "vendor_info = 1\n", env={**a.environment, "PYTHONPATH": str(a.folder)})
    near.client.set("eth0", min_links=3)
    shown = json.loads(a.oamstack("config", "show", "--json").stdout)
    assert shown["files"] == [str(a.config_file), str(site)]
    assert shown["origins"] == {"system.name": {"file": str(site), "line": 6}}
    (port,) = shown["ports"]
    assert port["settings"]["vendor_info"] == {"value": 7, "source": "file"}
    lines = {key: (Path(origin["file"]), origin["line"]) for key, origin in port["origins"].items()}
    assert lines == {"enabled": (site, 2), "vendor_info": (site, 3), "lost_link_ms": (a.config_file, 3)}
    assert re.search(rf"^{site}:3 +vendor_info +eth0$", a.oamstack("config", "show").stdout, re.MULTILINE)

    (late := site.with_name("zz.toml")).write_text(PATIENT + "vendor_info = -1\n")
    for command in "reload", "restart":
        refused = a.oamstack(command)
        assert (bool(refused.returncode), f"{late}: line 4: " in refused.stderr) == (True, True)
    late.unlink()

    # A file that comes after the trial is not read.
    (a.folder / "stall").write_text(str(near.process.pid))
    restart_until_the_successor_stalls(near)
    late.write_text(PATIENT + "vendor_info = 9\n")
    near.process.send_signal(signal.SIGCONT)
    assert f"{late} was added" in near.wait_for_log("config_not_in_force")["reason"]
    assert near.port()["vendor_info"] == 7
    near.client.call("reload")
    assert near.port()["vendor_info"] == 9


@pytest.mark.slow
def test_the_playbook_installs_a_good_file_and_no_bad_one(lab, a, b):
    """From its task "Configure it" on, in a folder of the test's."""
    need("ansible-playbook")
    lab.cable(a, b)
    folder = drop_in_folder(a)
    near = a.start(config=PATIENT + '[[snmp.user]]\nname = "noc"\nauth_key = "long enough"\n')
    (playbook,) = re.findall(r"```yaml\n(.*?)```", section("docs/tasks.md", "Deploy with Ansible"), re.DOTALL)
    playbook = playbook.replace("/etc/oamstack.d", str(folder)).replace("group: oamstack", 'group: "0"')
    (a.folder / "play.yml").write_text(playbook)
    (a.folder / "hosts").write_text("[switches]\nlocalhost ansible_connection=local ansible_become=false\n")
    environment = a.environment | {
        "PATH": f"{Path(sys.executable).parent}:{a.environment['PATH']}",
        "LC_ALL": "C.UTF-8",
        "ANSIBLE_HOME": str(a.folder / "ansible"),
        "ANSIBLE_REMOTE_TEMP": str(a.folder / "ansible"),
        "ANSIBLE_GATHERING": "explicit",
        "ANSIBLE_PYTHON_INTERPRETER": "/usr/bin/python3",
    }

    def play(template):
        (a.folder / "site.toml.j2").write_text(template)
        command = "ansible-playbook", "--inventory=hosts", "--start-at-task=Configure it", "play.yml"
        return a.run(*command, cwd=a.folder, env=environment, timeout=120)

    # The target's user is in the main file.
    good = PATIENT + 'vendor_info = {{ 6 * 7 }}\n[[snmp.target]]\naddress = "127.0.0.1"\nuser = "noc"\n'
    assert (done := play(good)).returncode == 0, done.stdout + done.stderr
    assert near.port()["vendor_info"] == 42
    installed = (folder / "50-site.toml").read_text()
    done = play(good.replace('"noc"', '"nobody"'))
    assert (done.returncode, "50-site.toml: line 7: The key" in done.stdout) == (2, True), done.stdout
    assert (folder / "50-site.toml").read_text() == installed
