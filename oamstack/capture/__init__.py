"""Capture files: reading them, explaining them, and sending them again. `layers` is for scapy's users."""
