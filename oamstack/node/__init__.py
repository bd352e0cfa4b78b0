"""All state of one host, and every operation on it. Like the state machines below it, it does no I/O."""
