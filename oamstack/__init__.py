"""IEEE 802.3ah link OAM for Linux. The public Python API is `oamstack.api`."""

__version__ = "0.3.0"
