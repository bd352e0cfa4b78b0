"""Each command's name, arguments and reply, a file a feature. Clients load these: import nothing of the daemon."""
