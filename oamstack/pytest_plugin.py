"""The pytest fixtures `oam_lab` and `oam_check`. docs/testing.md describes them.

pytest loads this file in every run, so it imports the lab only for a test that asks for it.
"""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from oamstack.lab import Lab

_LAB = pytest.StashKey[tuple["Lab", pytest.TempPathFactory]]()


@pytest.fixture
def oam_lab(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator["Lab"]:
    """Network namespaces, cables and link OAM peers for one test."""
    from oamstack.lab import Lab
    from oamstack.lab.namespaces import NoNamespaces

    try:
        lab = Lab(isolate=False)
    except NoNamespaces as error:
        pytest.skip(str(error))
    with lab:
        request.node.stash[_LAB] = lab, tmp_path_factory
        yield lab
        del request.node.stash[_LAB]


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """A test with the argument `oam_check` runs once for each conformance check, unless it gives the ids itself."""
    given = (str(mark.args[0]) for mark in metafunc.definition.iter_markers("parametrize") if mark.args)
    if "oam_check" in metafunc.fixturenames and not any("oam_check" in names for names in given):
        from oamstack.diagnostics.conformance.checks import CHECKS

        metafunc.parametrize("oam_check", [check.id for check in CHECKS])


@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """Runs after a test that has raised nothing."""
    __tracebackhide__ = True
    if _LAB in item.stash:
        item.stash[_LAB][0].check()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed and _LAB in item.stash:
        lab, folders = item.stash[_LAB]
        report.sections += [(f"oam_lab: {title}", text) for title, text in lab.report(folders.mktemp("oam_lab"))]
