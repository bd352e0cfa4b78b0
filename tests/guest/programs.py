"""Programs on a lab host of the guest, where everything takes about ten times as long."""

from oamstack.lab import wait_for

SLOW = 240


def run(host, *command, **options):
    """The output of a command that must succeed."""
    done = host.run(*map(str, command), timeout=SLOW, **options)
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout


def ip(host, *commands):
    (batch := host.folder / "ip.batch").write_text("\n".join([*commands, ""]))
    return run(host, "ip", "-batch", batch)


def start(*hosts, arguments=(), config=None):
    """A daemon on each host, started side by side. `config` is one text for all, or a text for each host."""
    configs = config if isinstance(config, dict) else dict.fromkeys(hosts, config)
    daemons = [host.start(*arguments, config=configs[host], wait=False) for host in hosts]
    for daemon in daemons:
        wait_for(lambda d=daemon: d.logged("started") or d.process.poll() is not None, "the daemon to start", SLOW)
        daemon.wait_until_ready()
    return daemons


def keep_alives(daemon, ports, count=3):
    """Wait until each port has sent so many more Information OAMPDUs."""

    def sent(port):
        return daemon.port(port)["counters"]["information_tx"]

    for port, before in {port: sent(port) for port in ports}.items():
        wait_for(lambda port=port, before=before: sent(port) >= before + count, f"keep-alives on {port}", SLOW)
