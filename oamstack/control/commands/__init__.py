"""What each control command does. Every file here exports `COMMANDS`."""
