"""Frames as frozen dataclasses, and back."""
