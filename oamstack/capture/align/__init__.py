"""Repairs a capture before it is diagnosed: duplicate frames, merged files and clocks that differ."""
