"""The node with all its features, and what the daemon offers to the front ends that read it."""
