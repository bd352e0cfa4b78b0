"""From frames to a timeline and findings."""
