"""Carries holds out in the kernel."""
