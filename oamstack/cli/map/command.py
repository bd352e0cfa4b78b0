"""`oamstack map`: the links of many hosts, read over SNMP."""

from pathlib import Path
from typing import Annotated, Any

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.cli.common import AsJson, parse_duration, print_json, progress, warn, warn_of


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def map_hosts(
    hosts: Annotated[list[str], typer.Argument(metavar="HOST", help="Names or addresses, each with :PORT if need be.")],
    community: Annotated[str | None, _option("--community", "NAME", "For SNMPv2c; else $OAMSTACK_COMMUNITY.")] = None,
    community_file: Annotated[str | None, _option("--community-file", "FILE", "A file with the community.")] = None,
    user: Annotated[str | None, _option("--user", "NAME", "For SNMPv3.")] = None,
    auth: Annotated[str | None, _option("--auth", "NAME", "sha1, sha224, sha256 (default), sha384 or sha512.")] = None,
    auth_key: Annotated[str | None, _option("--auth-key", "KEY", "Its key; else $OAMSTACK_AUTH_KEY.")] = None,
    auth_key_file: Annotated[str | None, _option("--auth-key-file", "FILE", "A file with that key.")] = None,
    priv: Annotated[
        str | None, _option("--priv", "NAME", "none, aes128 (default with a key), aes192, aes256, aes192c or aes256c.")
    ] = None,
    priv_key: Annotated[str | None, _option("--priv-key", "KEY", "Its key; else $OAMSTACK_PRIV_KEY.")] = None,
    priv_key_file: Annotated[str | None, _option("--priv-key-file", "FILE", "A file with that key.")] = None,
    follow: Annotated[
        list[str] | None, _option("--follow", "NETWORK", "Also ask the neighbors with an address in it; may repeat.")
    ] = None,
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=1, max=65535, help="The agents' UDP port, unless a HOST has one.")
    ] = 161,
    timeout: Annotated[
        str, _option("--timeout", "TIME", "The wait for an answer; it is asked for three times.")
    ] = "2s",
    host_timeout: Annotated[str, _option("--host-timeout", "TIME", "The longest that one host may take.")] = "45s",
    plan: Annotated[Path | None, _option("--plan", "FILE", "Compare with a cabling plan, in CSV or DOT.")] = None,
    dot: Annotated[bool, typer.Option("--dot", help="Print a graph for Graphviz.")] = False,
    html: Annotated[Path | None, _option("--html", "FILE", "Also write the map as one web page.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep reading the hosts, and say what changes.")] = False,
    interval: Annotated[str | None, _option("--interval", "TIME", "The pause of --watch; else 10s.")] = None,
    as_json: AsJson = False,
) -> None:
    """Map the links of many hosts over SNMP, the worst first."""
    from oamstack.cli.map import drawing, output
    from oamstack.cli.map.page_file import PageFile
    from oamstack.cli.map.report import Source
    from oamstack.cli.map.watch import keep_watching
    from oamstack.diagnostics.mapping import crawl, credentials
    from oamstack.diagnostics.mapping.credentials import Secret
    from oamstack.diagnostics.mapping.manager import Manager
    from oamstack.diagnostics.mapping.plan import read
    from oamstack.diagnostics.mapping.readings import Readings

    if dot and as_json:
        raise UsageError("--dot and --json are two formats; give one of them.")
    if dot and watch:
        raise UsageError("--dot prints one graph; to watch a picture, give --html FILE.")
    if interval and not watch:
        raise UsageError("--interval is the pause between readings; add --watch.")
    targets = [crawl.parse_target(host, port) for host in dict.fromkeys(hosts)]
    networks = [crawl.parse_network(text) for given in follow or () for text in given.split(",")]
    keys = Secret("auth-key", auth_key, auth_key_file), Secret("priv-key", priv_key, priv_key_file)
    chosen = credentials.choose(Secret("community", community, community_file), user, auth, keys[0], priv, keys[1])
    manager, limit = Manager(chosen, parse_duration(timeout, 3600)), parse_duration(host_timeout, 86400)
    pause = parse_duration(interval or "10s", 86400) if watch else None
    page = PageFile(html, plan, pause) if html else None
    warnings: list[str] = []
    with progress() as bars:
        bars.add_task("Reading the plan", total=None, visible=bool(plan))
        cables = read.read(plan, warnings.append) if plan else None
    warn_of(map(printable, warnings))
    source = Source(crawl.Crawler(manager, networks, port, limit, lambda *_: None), cables)
    if pause:
        return keep_watching(source, Readings(targets, port), page, pause, as_json)

    report = source.read(targets)
    if page:
        page.write(report)
    if as_json:
        print_json(output.as_json(report))
    elif dot:
        print("\n".join(drawing.graph(report)))
    else:
        output.print_report(report)
    for text in report.problems:
        warn(text)
    if report.failed:
        raise typer.Exit(1)
