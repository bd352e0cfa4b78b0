"""`oamstack map`: the links of many hosts, read over SNMP."""

from pathlib import Path
from typing import Annotated, Any

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import counted, printable
from oamstack.cli.common import AsJson, parse_duration, print_json, progress, warn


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
    as_json: AsJson = False,
) -> None:
    """Map the links of many hosts over SNMP, the worst first."""
    import asyncio

    from oamstack.cli.map import output
    from oamstack.diagnostics.mapping import crawl, credentials
    from oamstack.diagnostics.mapping.credentials import Secret
    from oamstack.diagnostics.mapping.join import join
    from oamstack.diagnostics.mapping.manager import Manager
    from oamstack.diagnostics.mapping.plan import compare, read

    if dot and as_json:
        raise UsageError("--dot and --json are two formats; give one of them.")
    targets = [crawl.parse_target(host, port) for host in dict.fromkeys(hosts)]
    networks = [crawl.parse_network(text) for given in follow or () for text in given.split(",")]
    keys = Secret("auth-key", auth_key, auth_key_file), Secret("priv-key", priv_key, priv_key_file)
    chosen = credentials.choose(Secret("community", community, community_file), user, auth, keys[0], priv, keys[1])
    manager, limit = Manager(chosen, parse_duration(timeout, 3600)), parse_duration(host_timeout, 86400)
    warnings: list[str] = []
    with progress() as bars:
        bar = bars.add_task("Reading the plan" if plan else "", total=None)
        cables = read.read(plan, warnings.append) if plan else None

        def show(done: int, total: int) -> None:
            bars.update(bar, completed=done, total=total, description=f"{done} of {counted(total, 'host')}")

        crawler = crawl.Crawler(manager, networks, port, limit, show)
        found = join(asyncio.run(crawler.run(targets)))
    comparison = compare.compare(found, cables) if cables else None

    if as_json:
        print_json(output.as_json(found, comparison))
    elif dot:
        print("\n".join(output.graph(found, comparison)))
    else:
        output.print_report(found, comparison)
    for text in warnings:
        warn(f"warning: {printable(text)}")
    for system in found.systems:
        if system.problem:
            warn(output.problem(system))
    if crawler.left_out:
        warn(f"{counted(crawler.left_out, 'neighbor')} not asked: a map takes up to {crawl.HOST_LIMIT:,} hosts.")
    if unrelated := comparison and len(comparison.not_asked) == comparison.planned:
        warn("No cable of the plan is on a host that was read; check the plan's host names.")
    unread = any(system.named and not system.read for system in found.systems)
    if unread or crawler.left_out or unrelated or (comparison and comparison.findings):
        raise typer.Exit(1)
