"""The configuration file: reading, checking, and what it means for each port."""
