"""Cabling plans: reading them, and comparing them with a map."""
