"""Tests a circuit through its looped far end. The daemon imports this package when the first test starts."""
