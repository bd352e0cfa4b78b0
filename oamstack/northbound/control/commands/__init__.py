"""What each control command does, a file a feature. Every file exports `HANDLERS`, and server.py lists it."""
