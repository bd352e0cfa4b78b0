"""`oamstack demo`."""
