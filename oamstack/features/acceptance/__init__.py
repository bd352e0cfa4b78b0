"""Tests of a link through its looped far end: what to send, how to count what returns, and the verdict."""
