"""`oamstack decode` and `oamstack replay`."""
