"""The examples at the end of a command's --help."""

EXAMPLES = {
    "run": ['oamstack run "eth*" "!eth0"', "oamstack run --config /etc/oamstack.toml"],
    "show": ["oamstack show", "oamstack show eth0"],
    "alarms": ["oamstack alarms eth0"],
    "doctor": ["oamstack doctor"],
    "check": ["oamstack check", "oamstack check eth0 eth1"],
    "explain": ["oamstack explain --since yesterday", "oamstack explain eth0 --since 01:30 --until 03:00"],
    "history": ["oamstack history eth0 --since 02:00", "oamstack history --event linkDown,held --last 20"],
    "health": ["oamstack health eth0"],
    "neighbors": ["oamstack neighbors eth0 --verbose"],
    "bundle": ["oamstack bundle ticket-4711.tar.gz"],
    "decode": ["oamstack decode link.pcap", "oamstack decode --port eth0 --count 10"],
    "replay": ["oamstack replay near-end.pcap far-end.pcap"],
    "set": ["oamstack set eth0 on_peer_lost=hold lost_link_ms=3s"],
    "config": ["oamstack config check /etc/oamstack.toml", "oamstack config reset eth0 enabled"],
    "release": ["oamstack release eth0"],
    "arc": ["oamstack arc set eth0 --for 30m", "oamstack arc clear eth0"],
    "loopback": [
        "oamstack loopback test eth0",
        "oamstack loopback reflect eth1 --for 30m",
        "oamstack loopback accept eth1 --rate 100M --to 00:00:5e:00:53:01 --report circuit.html",
        "oamstack loopback probe eth1 --vlans 10,100-199 --loop external",
    ],
    "query": ["oamstack query eth0 aFrameCheckSequenceErrors"],
    "conformance": ["oamstack conformance eth0 --allow session"],
    "simulate": [
        "oamstack simulate switch --snmp 127.0.0.1:2161 --community public",
        "oamstack simulate fault sim7 errors --percent 5",
        "oamstack simulate capture link.pcap --speed 10",
    ],
}
