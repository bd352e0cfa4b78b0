"""`oamstack restart`: replaces the running daemon with the installed code, unnoticed by its peers."""
