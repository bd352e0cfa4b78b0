"""Saved settings, their sources, and reloading."""

import json
import signal

from tests.frames import PATIENT, peered
from tests.in_process import cli


def setting(host, key, port="eth0"):
    (found,) = json.loads(cli(host, "config", "show", port, "--json").stdout)["ports"]
    return found["settings"][key]["value"], found["settings"][key]["source"]


def test_a_setting_follows_its_port_by_name_through_a_crash(lab, a, b):
    lab.cable(a, b)
    near = a.start(config=PATIENT)
    done = a.oamstack("set", "eth0", "mode=Passive", 'require_functions=["events"]', "expected_neighbor=42")
    assert done.returncode == 0
    near.kill()
    a.delete_link("eth0")
    a.start().stop()
    lab.cable(a, b)
    assert a.start().port()["mode"] == "passive"
    assert setting(a, "require_functions") == (["events"], "saved")
    assert setting(a, "expected_neighbor") == ("42", "saved")
    assert setting(a, "lost_link_ms") == (60000, "file")
    assert setting(a, "pdu_interval_ms") == (1000, "default")
    assert a.oamstack("config", "reset", "eth0", "mode").stdout == "Dropped eth0 mode\n"
    assert setting(a, "mode") == ("active", "default")
    assert len(json.loads(cli(a, "config", "reset", "--json").stdout)["dropped"]) == 2


def test_the_latest_word_wins(lab, a, b):
    lab.cable(a, b)
    near = a.start(config=PATIENT + "quiet_time_s = 1\n")
    near.client.set("eth0", quiet_time_s=2, event_repeats=2)
    assert a.oamstack("reload").returncode == 0
    assert setting(a, "quiet_time_s") == (2, "saved")
    for number in 3, 1:  # and going back does not revive the saved value
        a.config_file.write_text(PATIENT + f"quiet_time_s = {number}\n")
        near.client.call("reload")
        assert setting(a, "quiet_time_s") == (number, "file")
    near.stop()
    a.start()
    assert (setting(a, "quiet_time_s"), setting(a, "event_repeats")) == ((1, "file"), (2, "saved"))


def test_a_reload_keeps_peerings_and_a_bad_file_changes_nothing(lab, a, b):
    lab.cable(a, b, "eth1")
    near, _, _ = peered(lab, a, b)
    a.config_file.write_text(PATIENT + '[[port]]\nmatch = ["eth1"]\nenabled = false\n')
    near.process.send_signal(signal.SIGHUP)
    near.wait_for("eth1", oper_status="disabled")
    a.config_file.write_text('[[port]]\nmatch = ["eth*"]\nmode = "sideways"\n')
    done = cli(a, "reload")
    assert (done.returncode, "sideways" in done.stderr) == (2, True)
    a.socket().bind(("127.0.0.1", 1161))
    listeners = (
        '[metrics]\nlisten = "127.0.0.1:9809"\n[snmp]\nlisten = "127.0.0.1:1161"\n[[snmp.community]]\nname = "x"\n'
    )
    a.config_file.write_text(listeners)
    assert cli(a, "reload").returncode == 1
    assert a.socket(kind=1).connect_ex(("127.0.0.1", 9809)) != 0
    assert (near.port()["oper_status"], near.port("eth1")["oper_status"]) == ("operational", "disabled")
    near.stop()
    assert [line["status"] for line in near.logged("status") if line["port"] == "eth0"].count("operational") == 1


def test_config_show_hides_secrets(a):
    (a.folder / "key").write_text("secret-from-a-file\n")
    config = """
        [snmp]
        listen = ["127.0.0.1:1161"]
        community = [{name = "secret-community"}]
        user = [{name = "noc", auth_key_file = "key", priv_key = "secret-privacy"}]
        target = [{address = "127.0.0.1:1162", community = "secret-trap"}]
    """
    near = a.start(config=config)
    text = "".join(cli(a, "config", *words).stdout for words in (["show"], ["show", "--json"]))
    near.stop()
    assert "noc" in text
    assert "secret-" not in text + near.log_file.read_text()


def test_a_damaged_store_is_reported_and_left_alone(lab, a, b):
    lab.cable(a, b)
    a.state_dir.mkdir()
    (a.state_dir / "state.json").write_text('{"format": 1, "sec')
    near = a.start("eth0")
    assert "damaged" in near.wait_for_log("state_unavailable")["reason"]
    done = cli(a, "set", "eth0", "mode=passive")
    assert (done.returncode, "damaged" in done.stderr, near.port()["mode"]) == (1, True, "active")
    near.stop()
    assert (a.state_dir / "state.json").read_text() == '{"format": 1, "sec'
