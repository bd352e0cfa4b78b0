"""net-snmp's programs, run on a lab host.

    daemon = a.start("eth0", config=AGENT + TARGET)
    manager = Manager(a)
    manager.set("dot3OamMode.100", "i", 1)
    assert manager.get("dot3OamMode.100") == 1

An OID is numeric, or starts with the name of a declared object; those that come back are named where they can be.
Values come back as int (every kind of number), bytes, or str (an OID, an address, or one of the three exceptions).
"""

import functools
import re
import subprocess

from oamstack.base.faults import Condition
from oamstack.base.text import label
from oamstack.lab import wait_for
from oamstack.northbound.snmp import mibs
from oamstack.northbound.snmp.objects import Table
from tests.outside import need

ADDRESS, TRAP_ADDRESS = "127.0.0.1:1161", "127.0.0.1:1162"
AGENT = f"""
[snmp]
listen = ["{ADDRESS}"]
[[snmp.community]]
name = "private"
access = "write"
[[snmp.community]]
name = "public"
"""
TARGET = f"""
[[snmp.target]]
address = "{TRAP_ADDRESS}"
community = "traps"
"""
NO_SUCH_OBJECT, NO_SUCH_INSTANCE, END_OF_MIB_VIEW = "noSuchObject", "noSuchInstance", "endOfMibView"
_EXCEPTIONS = {"No Such Object": NO_SUCH_OBJECT, "No Such Instance": NO_SUCH_INSTANCE, "No more": END_OF_MIB_VIEW}
_PLAIN = "-m", "", "-Onetx"


class SnmpError(Exception):
    """`status` is such as "wrongValue", or "timeout"; `failed` is the object that the error index names."""

    def __init__(self, text):
        super().__init__(text)
        status, failed = re.search(r"Reason: \(?(\w+)", text), re.search(r"Failed object: (\S+)", text)
        self.status = status[1] if status else "timeout" if "Timeout" in text else text.strip()
        self.failed = failed and named(failed[1])


@functools.cache
def _oids():
    found = {"snmpTrapOID": (1, 3, 6, 1, 6, 3, 1, 1, 4, 1)}
    for module in mibs.modules():
        found |= {module.identity: module.oid, **module.nodes}
        for declared in *module.objects, *module.notifications:
            columns = declared.columns if isinstance(declared, Table) else ()
            found |= {item.name: item.oid for item in (declared, *columns)}
    return {name: "." + ".".join(map(str, oid)) for name, oid in found.items()}


@functools.cache
def _names():
    return {oid: name for name, oid in _oids().items()}


def numeric(name):
    head, dot, rest = name.partition(".")
    return _oids()[head] + dot + rest if head[:1].isalpha() else "." + name.lstrip(".")


def named(oid):
    head = oid
    while head and head not in _names():
        head = head.rpartition(".")[0]
    return _names()[head] + oid[len(head) :] if head else oid


def _value(text):
    kind, _, content = text.partition(": ")
    if exception := next((name for start, name in _EXCEPTIONS.items() if text.startswith(start)), None):
        return exception
    if kind == "Hex-STRING" or text == '""':
        return bytes.fromhex(content)
    return named(content) if kind == "OID" else content if kind == "IpAddress" else int(content or kind)


def parse(output):
    """The (name, value) pairs in what a program printed."""
    pairs = re.findall(r"(\.[\d.]+) = (.*?)\s*(?=\s\.[\d.]+ = |\Z)", output, re.DOTALL)
    return [(named(oid), _value(text)) for oid, text in pairs]


def environment(host):
    """Keeps net-snmp from this machine's configuration and state."""
    folder = host.folder / "net-snmp"
    (folder / "cert_indexes").mkdir(parents=True, exist_ok=True)
    return {**host.environment, "SNMPCONFPATH": str(folder), "SNMP_PERSISTENT_DIR": str(folder), "MIBS": ""}


class Manager:
    """`security` is net-snmp's options for version and credentials. Every method raises SnmpError."""

    def __init__(self, host, security="-v2c -c private", address=ADDRESS, timeout=20):
        need("snmpget")
        self.host, self.address = host, address
        self.options = [*security.split(), "-t", str(timeout), "-r", "0"]

    def run(self, program, *arguments, options=_PLAIN):
        done = self.host.run(program, *self.options, *options, self.address, *arguments, env=environment(self.host))
        if done.returncode:
            raise SnmpError(done.stderr)
        return done

    def ask(self, program, *names, options=()):
        """The answer's (name, value) pairs, in order."""
        return parse(self.run(program, *map(numeric, names), options=(*_PLAIN, *options)).stdout)

    def get(self, *names):
        """One value, or a list of several."""
        values = [value for _, value in self.ask("snmpget", *names, options=["-Cf"])]
        return values if len(names) > 1 else values[0]

    def walk(self, name):
        """Every value under that OID, by name."""
        pairs = self.ask("snmpwalk" if "-v1" in self.options else "snmpbulkwalk", name)
        return {oid: value for oid, value in pairs if value not in _EXCEPTIONS.values()}

    def set(self, *words):
        """Name, snmpset's letter for the type, and value; any number of times."""
        triples = zip(words[::3], words[1::3], words[2::3], strict=True)
        arguments = [(numeric(name), kind, numeric(v) if kind == "o" else str(v)) for name, kind, v in triples]
        self.run("snmpset", *(word for triple in arguments for word in triple))

    def refused(self, *words):
        """The error status of a SET that must fail, and the object blamed."""
        try:
            self.set(*words)
        except SnmpError as error:
            return error.status, error.failed
        raise AssertionError(f"{words} was accepted")

    def wait_for(self, name, value):
        wait_for(lambda: self.get(name) == value, f"{name} to be {value}")


class Trapd:
    """snmptrapd. `config` can add lines such as createUser. It takes anything, unless those have an authUser."""

    def __init__(self, host, address=TRAP_ADDRESS, config=""):
        need("snmptrapd")
        stem = host.folder / f"trapd-{address.rpartition(':')[2]}"
        self._log, settings = stem.with_suffix(".log"), stem.with_suffix(".conf")
        settings.write_text(f"{config}\n" if "authUser" in config else f"disableAuthorization yes\n{config}\n")
        self._log.write_text("")
        options = "-f", "-n", "-X", "-C", "-c", settings, "-Lf", self._log, "-F", "<<%P|%v>>\n", *_PLAIN
        self.process = host.spawn(["snmptrapd", *options, address], env=environment(host), stdout=subprocess.DEVNULL)
        wait_for(lambda: "NET-SNMP version" in self._log.read_text(), "snmptrapd to start")

    def received(self, name=None):
        """Each notification as a dict of its bindings. "security" has snmptrapd's words for how it came."""
        records = re.findall(r"<<(.*?)\|(.*?)>>", self._log.read_text(), re.DOTALL)
        found = [{"security": security, **dict(parse(bindings))} for security, bindings in records]
        return [trap for trap in found if name in (None, trap["snmpTrapOID.0"])]

    def alarms(self, name):
        """The ifindex and the alarm's name in each alarmActiveState or alarmClearState."""
        found = []
        for trap in self.received(name):
            values = {key.partition(".")[0]: value for key, value in trap.items()}
            ifindex, model = (
                values["alarmActiveResourceId"].split(".")[1],
                values["alarmActiveModelPointer"].split(".")[2],
            )
            found.append((int(ifindex), label(Condition(int(model)))))
        return found

    def wait_for(self, name, count=1):
        """All notifications of that name, once there are so many."""
        wait_for(lambda: len(self.received(name)) >= count, f"{count} of {name}")
        return self.received(name)

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Snmpd:
    """snmpd as an AgentX master on `socket`, with the communities of AGENT and the receiver of TARGET."""

    ADDRESS = "127.0.0.1:161"

    def __init__(self, host, socket, config=""):
        need("snmpd")
        log, settings = host.folder / "snmpd.log", host.folder / "master.conf"
        lines = "master agentx", f"agentXSocket {socket}", "agentXTimeout 20", f"trap2sink {TRAP_ADDRESS} traps"
        settings.write_text("\n".join([*lines, "rwcommunity private", "rocommunity public", config, ""]))
        log.write_text("")
        command = "snmpd", "-f", "-C", "-c", settings, "-Lf", log, "-m", "", self.ADDRESS
        self.process = host.spawn(command, env=environment(host))
        wait_for(lambda: "NET-SNMP version" in log.read_text(), "snmpd to start")

    def stop(self):
        self.process.terminate()
        self.process.wait()
