"""`oamstack show`."""
