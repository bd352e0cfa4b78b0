"""IEEE 802.3ah link OAM for Linux. The public Python API is `oamstack.api`.

PYTEST_DONT_REWRITE keeps pytest from warning if a program has imported this package before it starts pytest.
"""

__version__ = "0.3.0"
