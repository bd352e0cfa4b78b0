"""Every query of the dashboard, asked of Prometheus with two daemons. Grafana itself is not run."""

import json
import re
import subprocess
import time
import urllib.parse
from contextlib import suppress

from oamstack.lab import wait_for
from oamstack.northbound.metrics.families import PORT_FAMILIES
from tests.frames import peered
from tests.netns.northbound.metrics.test_metrics import METRICS, fetch
from tests.outside import need, oamstack

NEAR, FAR = "198.51.100.1:9809", "198.51.100.2:9809"
VARIABLES = {"$instance": NEAR, "$port": "eth0", "$__range": "1h", "$__rate_interval": "1m"}
# No virtual port has these, so their queries are run and their names checked, but they give nothing.
HARDWARE = re.compile(r"oamstack_(optics|fec|symbol)_")


def filled(query):
    return re.sub(r"\$\w+", lambda found: VARIABLES[found[0]], query)


def test_every_query_gives_what_its_panel_says(lab, a, b):
    need("prometheus")
    dashboard = json.loads(oamstack("export", "dashboard").stdout)
    targets = [(panel["title"], target) for panel in dashboard["panels"] for target in panel.get("targets", ())]
    near, far, cable = peered(lab, a, b, METRICS, cable=lab.noisy_cable)
    job = {"job_name": "oamstack", "static_configs": [{"targets": [NEAR, FAR]}]}
    (a.folder / "p.yml").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
    flags = f"--config.file={a.folder}/p.yml", f"--storage.tsdb.path={a.folder}/tsdb"
    a.spawn(["prometheus", *flags, "--web.listen-address=127.0.0.1:9090"], stderr=subprocess.DEVNULL)

    def api(path, **parameters):
        return json.loads(fetch(a, f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}", 9090))["data"]

    def ask(target):
        if target.get("instant"):
            return api("query", query=filled(target["expr"]))["result"]
        return api("query_range", query=filled(target["expr"]), start=time.time() - 60, end=time.time(), step=1)[
            "result"
        ]

    def panel(title):
        return {row["metric"].get("instance"): float(row["value"][1]) for row in ask(dict(targets)[title])}

    def both_are_scraped():
        with suppress(OSError):
            return panel("Ports peered") == {None: 2}

    wait_for(both_are_scraped, "both to be scraped", 90)
    assert panel("Ports without a peer") == panel("Ports held") == panel("Alarms that are not silenced") == {None: 0}
    assert panel("Most errored frames") == panel("Most lost peerings") == {}

    b.set_link("eth0", state="down")
    wait_for(lambda: FAR in panel("Most lost peerings"), "the lost peering")
    b.set_link("eth0", state="up")
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")
    cable.corrupt(towards=a, frames=30)
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    assert wait_for(lambda: panel("Most errored frames at the peer")).keys() == {FAR}
    wait_for(lambda: panel("Most errored frames at the peer") == {FAR: 30}, "the first errors to be counted whole")
    assert wait_for(lambda: panel("Most errored frames")).keys() == {NEAR}
    wait_for(lambda: NEAR in panel("Active alarms") and panel("Alarms that are not silenced")[None], "the alarm")

    declared = {f"oamstack_{family.name}" for family in PORT_FAMILIES} | {"oamstack_build_info"}
    for title, target in targets:
        assert set(re.findall(r"oamstack_\w+", target["expr"])) <= declared
        if HARDWARE.search(target["expr"]):
            assert ask(target) == []
            continue
        rows = wait_for(lambda target=target: ask(target), f"an answer for {title}: {target['expr']}")
        for label in re.findall(r"{{(\w+)}}", target.get("legendFormat", "")):
            assert all(label in row["metric"] for row in rows)

    offered = {}
    for variable in dashboard["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        offered[variable["name"]] = api(f"label/{label}/values", **{"match[]": filled(series)})
    assert offered == {"instance": [NEAR, FAR], "port": ["eth0"]}

    places = [panel["gridPos"] for panel in dashboard["panels"]]
    cells = [(p["x"] + x, p["y"] + y) for p in places for x in range(p["w"]) for y in range(p["h"])]
    assert (len(set(cells)), max(cells)[0]) == (len(cells), 23)
