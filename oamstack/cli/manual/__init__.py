"""The man pages, generated from the declarations of the commands and the settings."""
