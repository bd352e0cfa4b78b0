"""Loss in service: frames that one end counts as sent, and the other does not count at all."""
