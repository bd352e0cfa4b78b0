"""The simulator: the real daemon on simulated ports. docs/simulator.md describes it.

Only platform.py, launch.py and process.py have a clock or a socket. The tests on the simulated clock share the rest.
"""
