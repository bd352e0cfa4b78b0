"""A peer that judges another station's link OAM. It shares wire/ with our own entity, and nothing else."""
