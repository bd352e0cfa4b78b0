"""The hosts and credentials that `oamstack map` is given."""

import pytest
from typer.testing import CliRunner

from oamstack.base.errors import UsageError
from oamstack.cli.main import app
from oamstack.diagnostics.mapping.crawl import parse_target


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [("leaf", "leaf", 161), ("leaf:1161", "leaf", 1161), ("2001:db8::1", "2001:db8::1", 161), ("[::1]:9", "::1", 9)],
)
def test_a_host(text, host, port):
    assert parse_target(text, 161)[1:3] == ([host], port)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "no default community"),
        ("leaf:99999", "not a host"),
        ("192.0.2.0/24", "not a host"),
        ("--follow leaf", "not a network"),
        ("--community x --user y", "one of them"),
        ("--community x --auth-key hunter2!", "add --user"),
        ("--user y --auth-key hunter2", "8 characters"),
        ("--user y --auth-key hunter2! --priv aes", "priv-key"),
        ("--user y --auth-key hunter2! --priv hunter2!", "aes256c"),
        ("--community-file /nonexistent", "Cannot read"),
        ("--community x --plan /nonexistent", "Cannot read the plan"),
        ("--community x --watch --dot", "give --html"),
        ("--community x --interval 5s", "add --watch"),
        ("--community x --html /nonexistent/map.html", "Cannot write"),
        ("--community x --html /dev/null", "not a regular file"),
        ("--community x --html /tmp/site.csv --plan /tmp/./site.csv", "overwrite the plan"),
    ],
)
def test_bad_options_are_refused_without_showing_a_key(options, words):
    error = CliRunner().invoke(app, ["map", "127.0.0.1", *options.split()]).exception
    assert isinstance(error, UsageError)
    assert (words in str(error), "hunter2" in str(error)) == (True, False)
