"""The daemon's side towards the disk: the state file, the history and the resume file."""
