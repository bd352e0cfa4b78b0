"""`oamstack bundle`: one archive with what a ticket needs."""
