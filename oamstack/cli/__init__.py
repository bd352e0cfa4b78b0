"""The commands, a file or folder a feature. main.py lists them.

`--help` loads them all, so each imports what is slow to load only when it runs.
"""
