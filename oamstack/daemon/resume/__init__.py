"""Carrying on where the last daemon ended: after a stop, a kill or `oamstack restart`."""
