"""Checks of what usually goes wrong, each with its remedy. It works with the daemon running or not."""
