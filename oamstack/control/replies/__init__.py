"""Each command's name and reply, a file a feature. Clients load these, so they import nothing of the daemon."""
