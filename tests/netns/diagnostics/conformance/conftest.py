def pytest_collection_modifyitems(items):
    """The full run waits for minutes and needs no CPU, so it starts first."""
    items.sort(key=lambda item: item.name != "test_the_daemon_passes_a_full_run")
