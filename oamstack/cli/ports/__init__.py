"""`oamstack show` and `oamstack clear`."""
