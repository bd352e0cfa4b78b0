"""The features, a folder each. None imports another, and none does I/O. stack.py lists them."""
